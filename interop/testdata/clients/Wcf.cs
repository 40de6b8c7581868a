// WCF on Mono, over plain HTTP. Arguments: SCENE 1.1|1.2 ENDPOINT APP_ID LOGIN.
using System;
using System.Net;
using System.ServiceModel;
using System.ServiceModel.Channels;
using System.Text;

static class Wcf
{
    static void Main(string[] args)
    {
        var factory = new ChannelFactory<ISso>(BindingFor(args[1]), new EndpointAddress(args[2]));
        factory.Credentials.UserName.UserName = args[3];
        factory.Credentials.UserName.Password = Environment.GetEnvironmentVariable("SIGNHUB_APP_SECRET");
        WcfScenes.Play(args[0], factory.CreateChannel(), args[4]);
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
