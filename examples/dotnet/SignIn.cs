// Signs a user in to a Signhub hub and out again. SSOService and its types are
// generated from the hub's WSDL: see README.md.
using System;
using System.Net;
using System.Text;
using System.Web.Services.Protocols;
using System.Xml;

static class SignIn
{
    const string SsoNamespace = "urn:signhub:sso:v1";

    static int Main(string[] args)
    {
        Console.OutputEncoding = new UTF8Encoding(false);
        string secret = Environment.GetEnvironmentVariable("SIGNHUB_APP_SECRET");
        string password = Environment.GetEnvironmentVariable("SIGNHUB_PASSWORD");
        if (args.Length != 3 || secret == null || password == null)
        {
            Console.Error.WriteLine("usage: SignIn.exe HUB_URL APP_ID LOGIN");
            Console.Error.WriteLine("Set SIGNHUB_APP_SECRET and SIGNHUB_PASSWORD in the environment.");
            return 2;
        }

        using (var hub = new SSOService())
        {
            hub.Url = args[0].TrimEnd('/') + "/soap/sso";
            hub.Credentials = new NetworkCredential(args[1], secret);
            // Without this, every call is sent twice: once to draw the 401, then with the secret.
            hub.PreAuthenticate = true;
            try
            {
                RunSession(hub, args[2], password);
                return 0;
            }
            catch (SoapException fault)
            {
                Console.Error.WriteLine("Fault {0}: {1}", Detail(fault, "ErrorCode"), Detail(fault, "ErrorText") ?? fault.Message);
            }
            catch (WebException error)
            {
                // The hub is unreachable, or it refused the application's secret with HTTP 401.
                // Mono leaves the status out of its message.
                var response = error.Response as HttpWebResponse;
                Console.Error.WriteLine("Call failed: {0}", response == null ? error.Message : "HTTP " + (int)response.StatusCode);
            }
            return 1;
        }
    }

    static void RunSession(SSOService hub, string login, string password)
    {
        // A web application passes its visitor's address and browser, to bind the Sign to them.
        var client = new ClientInfo { IP = "192.0.2.10", UserAgent = "signhub-example" };

        IssuedSign issued = hub.Login(login, password, null, client);
        SSOUser user = issued.User;
        Console.WriteLine("Login: {0}, account {1}, roles [{2}]",
            user.User_Name, user.Account, string.Join(", ", user.Role ?? new string[0]));

        Console.WriteLine("ValidateSign: {0}", Describe(hub.ValidateSign(issued.Sign, client)));

        // Repeat this call every user.PollSeconds while the user's page is open.
        Console.WriteLine("Get_SSOCacheUser: {0}", Describe(hub.Get_SSOCacheUser(issued.Sign, client)));

        Console.WriteLine("Logout: {0}", hub.Logout(issued.Sign) ? "session ended" : "had already ended");
        Console.WriteLine("Get_SSOCacheUser: {0}", Describe(hub.Get_SSOCacheUser(issued.Sign, client)));
    }

    // A Sign that is no longer live is an ordinary answer, not a fault.
    static string Describe(SignStatus status)
    {
        return status.Valid ? "valid for " + status.User.User_LoginName : "not valid, " + status.Reason;
    }

    // ASMX proxies have no class for a fault's detail, so read it as XML.
    static string Detail(SoapException fault, string field)
    {
        XmlElement detail = fault.Detail?["HubFaultDetail", SsoNamespace];
        return detail?[field, SsoNamespace]?.InnerText;
    }
}
