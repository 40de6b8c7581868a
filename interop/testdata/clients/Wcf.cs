// Arguments: 1.1|1.2 ENDPOINT APP_ID LOGIN. Prints what it reads, for clients_test.go to judge.
using System;
using System.Net;
using System.ServiceModel;
using System.ServiceModel.Channels;
using System.Text;
using static Report;

static class Wcf
{
    static void Main(string[] args)
    {
        string password = Environment.GetEnvironmentVariable("SIGNHUB_PASSWORD");
        var factory = new ChannelFactory<ISso>(BindingFor(args[0]), new EndpointAddress(args[1]));
        factory.Credentials.UserName.UserName = args[2];
        factory.Credentials.UserName.Password = Environment.GetEnvironmentVariable("SIGNHUB_APP_SECRET");
        ISso hub = factory.CreateChannel();
        var client = new ClientInfo { IP = "192.0.2.10", UserAgent = "wcf", IdleSeconds = 1 };

        IssuedSign issued = hub.Login(new LoginRequest { User_LoginName = args[3], Password = password, Client = client }).LoginResult;
        var poll = new PollRequest { Sign = issued.Sign, Client = client };
        Print("sign", issued.Sign);
        Print("login", issued.User);
        Print("validate", hub.ValidateSign(new ValidateRequest { Sign = issued.Sign, Client = client }).ValidateSignResult);
        Print("poll", hub.Get_SSOCacheUser(poll).Get_SSOCacheUserResult);
        Print("logout", hub.Logout(new LogoutRequest { Sign = issued.Sign }).LogoutResult);
        Print("after", hub.Get_SSOCacheUser(poll).Get_SSOCacheUserResult);
        try
        {
            hub.Login(new LoginRequest { User_LoginName = args[3], Password = "not " + password, Client = client });
        }
        catch (FaultException<HubFaultDetail> fault)
        {
            Print("fault.code", fault.Detail.ErrorCode);
            Print("fault.text", fault.Detail.ErrorText);
        }
    }

    static Binding BindingFor(string version)
    {
        if (version == "1.2")
        {
            return new CustomBinding(
                new TextMessageEncodingBindingElement(MessageVersion.Soap12, Encoding.UTF8),
                new HttpTransportBindingElement { AuthenticationScheme = AuthenticationSchemes.Basic });
        }
        var binding = new BasicHttpBinding(BasicHttpSecurityMode.TransportCredentialOnly);
        binding.Security.Transport.ClientCredentialType = HttpClientCredentialType.Basic;
        return binding;
    }
}
