// Arguments: ENDPOINT APP_ID LOGIN. Prints what it reads, for clients_test.go to judge.
using System;
using System.Net;
using System.Web.Services.Protocols;
using static Report;

static class Asmx
{
    const string Ns = "urn:signhub:sso:v1";

    static void Main(string[] args)
    {
        string password = Environment.GetEnvironmentVariable("SIGNHUB_PASSWORD");
        var hub = new SSOService
        {
            Url = args[0],
            Credentials = new NetworkCredential(args[1], Environment.GetEnvironmentVariable("SIGNHUB_APP_SECRET")),
        };
        var client = new ClientInfo { IP = "192.0.2.10", UserAgent = "asmx", IdleSeconds = 1, IdleSecondsSpecified = true };

        IssuedSign issued = hub.Login(args[2], password, null, client);
        Print("sign", issued.Sign);
        Print("login", issued.User);
        Print("validate", hub.ValidateSign(issued.Sign, client));
        Print("poll", hub.Get_SSOCacheUser(issued.Sign, client));
        Print("logout", hub.Logout(issued.Sign));
        Print("after", hub.Get_SSOCacheUser(issued.Sign, client));
        try
        {
            hub.Login(args[2], "not " + password, null, client);
        }
        catch (SoapException fault)
        {
            Print("fault.code", fault.Detail["HubFaultDetail", Ns]["ErrorCode", Ns].InnerText);
            Print("fault.text", fault.Detail["HubFaultDetail", Ns]["ErrorText", Ns].InnerText);
        }
    }
}
