// Microsoft's WCF client, over TLS. Arguments: SCENE BINDING CREDENTIAL HUB_URL APP_ID LOGIN.
using System;
using System.Security.Cryptography.X509Certificates;
using System.ServiceModel;
using System.ServiceModel.Channels;
using System.ServiceModel.Security;
using System.Threading.Tasks;
using SignhubDirectory;

// The attributes are those of the same operation in WcfContract.cs.
[ServiceContract(Namespace = Sso.Ns)]
public interface ISsoAsync
{
    [OperationContract(Action = "urn:signhub:sso:v1/ValidateSign", ReplyAction = "*"), XmlSerializerFormat]
    [FaultContract(typeof(HubFaultDetail), Name = "HubFaultDetail", Namespace = Sso.Ns,
        Action = "urn:signhub:sso:v1:SSOPort:ValidateSign:Fault:HubFault")]
    Task<ValidateResponse> ValidateSignAsync(ValidateRequest request);
}

static class MicrosoftWcf
{
    static string Setting(string name) { return Environment.GetEnvironmentVariable("SIGNHUB_" + name); }

    static void Main(string[] args)
    {
        string scene = args[0];
        Binding binding = args[1] == "WSHttpBinding" ? WSHttp(args[2]) : BasicHttp(args[2]);
        if (Setting("OLD_QUOTAS") != null)
        {
            // These were the defaults before .NET Framework 4.5.
            var quotas = ((BasicHttpBinding)binding).ReaderQuotas;
            quotas.MaxStringContentLength = 8192;
            quotas.MaxArrayLength = 16384;
            quotas.MaxBytesPerRead = 4096;
            quotas.MaxDepth = 32;
            quotas.MaxNameTableCharCount = 16384;
        }
        if (scene == "async")
        {
            var hub = Connect<ISsoAsync>(binding, args[3] + "/soap/sso", args[4]);
            Task<ValidateResponse> call = hub.ValidateSignAsync(new ValidateRequest { Sign = "1" });
            Report.Print("valid", call.Result.ValidateSignResult.Valid);
            return;
        }
        var directory = Connect<IHubDirectory>(binding, args[3] + "/soap/directory", args[4]);
        if (scene == "users")
        {
            ListUsers(directory);
            return;
        }
        WcfScenes.Play(scene, Connect<ISso>(binding, args[3] + "/soap/sso", args[4]), args[5]);
        if (scene == "operations") WcfScenes.CallEveryOperation(directory);
    }

    static Binding BasicHttp(string credential)
    {
        var binding = new BasicHttpBinding(BasicHttpSecurityMode.Transport);
        switch (credential)
        {
            case "Basic":
                binding.Security.Transport.ClientCredentialType = HttpClientCredentialType.Basic;
                break;
            case "MutualTLS":
                binding.Security.Transport.ClientCredentialType = HttpClientCredentialType.Certificate;
                break;
            case "UserName":
                binding.Security.Mode = BasicHttpSecurityMode.TransportWithMessageCredential;
                break;
            case "Certificate":
                binding.Security.Mode = BasicHttpSecurityMode.TransportWithMessageCredential;
                binding.Security.Message.ClientCredentialType = BasicHttpMessageCredentialType.Certificate;
                if (Setting("SHA256") != null) binding.Security.Message.AlgorithmSuite = SecurityAlgorithmSuite.Basic256Sha256;
                break;
        }
        return binding;
    }

    static Binding WSHttp(string credential)
    {
        var binding = new WSHttpBinding(SecurityMode.Transport);
        if (Setting("DEFAULT_CONTEXT") == null) binding.Security.Message.EstablishSecurityContext = false;
        switch (credential)
        {
            case "Basic":
                binding.Security.Transport.ClientCredentialType = HttpClientCredentialType.Basic;
                break;
            case "MutualTLS":
                binding.Security.Transport.ClientCredentialType = HttpClientCredentialType.Certificate;
                break;
            case "UserName":
                binding.Security.Mode = SecurityMode.TransportWithMessageCredential;
                binding.Security.Message.ClientCredentialType = MessageCredentialType.UserName;
                break;
            case "Certificate":
                binding.Security.Mode = SecurityMode.TransportWithMessageCredential;
                binding.Security.Message.ClientCredentialType = MessageCredentialType.Certificate;
                if (Setting("SHA256") != null) binding.Security.Message.AlgorithmSuite = SecurityAlgorithmSuite.Basic256Sha256;
                break;
        }
        return binding;
    }

    // The binding chooses which of the credentials is sent.
    static Contract Connect<Contract>(Binding binding, string endpoint, string appId)
    {
        var factory = new ChannelFactory<Contract>(binding, new EndpointAddress(endpoint));
        factory.Credentials.UserName.UserName = appId;
        factory.Credentials.UserName.Password = Setting("APP_SECRET");
        factory.Credentials.ClientCertificate.Certificate = X509Certificate2.CreateFromPemFile(Setting("CERT"), Setting("KEY"));
        return factory.CreateChannel();
    }

    static void ListUsers(IHubDirectory directory)
    {
        var request = new ListUsersRequest();
        do
        {
            DirectoryPage page = directory.ListUsers(request).ListUsersResult;
            foreach (DirectoryUser user in page.User) Report.Print(user.User_LoginName, string.Join("|", user.Role));
            request.After = page.Next;
        } while (request.After != null);
    }
}
