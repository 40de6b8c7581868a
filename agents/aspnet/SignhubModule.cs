// Signhub single sign-on for an ASP.NET application. Its settings are in docs/agents.md.
// This is C# 5, so that App_Code can compile it.
#define TRACE
using System;
using System.Collections.Generic;
using System.Collections.ObjectModel;
using System.Configuration;
using System.Diagnostics;
using System.IO;
using System.IO.Compression;
using System.Linq;
using System.Net;
using System.Net.Security;
using System.Net.Sockets;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using System.Security.Principal;
using System.Text;
using System.Text.RegularExpressions;
using System.Threading;
using System.Web;
using System.Web.Configuration;
using System.Xml;

namespace Signhub
{
    public sealed class SignhubModule : IHttpModule
    {
        // Lazy keeps the exception, so bad settings fail every request. A host may go on without a module whose Init threw.
        static readonly Lazy<Site> site = new Lazy<Site>(() => new Site());

        public void Init(HttpApplication application)
        {
            application.AuthenticateRequest += (sender, unused) =>
            {
                if (!new Visit(site.Value, application.Context).Admit()) application.CompleteRequest();
            };
        }

        public void Dispose() { }
    }

    /// <summary>What HttpContext.User holds. Its Name is the user's account in this application.</summary>
    [Serializable]
    public sealed class SignhubUser : IPrincipal, IIdentity
    {
        readonly ReadOnlyCollection<string> roles;
        readonly Dictionary<string, string> claims = new Dictionary<string, string>();
        internal readonly long PollMs, Expires;

        internal SignhubUser(XmlNode user)
        {
            Name = user.Text("Account");
            Id = user.Text("User_ID");
            LoginName = user.Text("User_LoginName");
            DisplayName = user.Text("User_Name");
            roles = user.Children("Role").Select(role => role.InnerText).ToList().AsReadOnly();
            foreach (XmlNode claim in user.Children("Claim").Reverse()) claims[claim.Text("Name")] = claim.Text("Value");
            PollMs = 1000L * XmlConvert.ToInt32(user.Text("PollSeconds"));
            Expires = XmlConvert.ToDateTimeOffset(user.Text("ExpiresAt")).UtcTicks;
        }

        public string Name { get; private set; }
        public string Id { get; private set; }
        public string LoginName { get; private set; }
        public string DisplayName { get; private set; }
        public IList<string> Roles { get { return roles; } }
        public IIdentity Identity { get { return this; } }
        public string AuthenticationType { get { return "Signhub"; } }
        public bool IsAuthenticated { get { return true; } }
        public bool IsInRole(string role) { return roles.Contains(role); }

        public string GetClaim(string name)
        {
            string value;
            return claims.TryGetValue(name, out value) ? value : null;
        }
    }

    /// <summary>The hub's last word on one Sign. Times are from Util.Ticks.</summary>
    sealed class Answer
    {
        public SignhubUser User;
        public string IP;
        public volatile bool Ended;
        public long AskedAt, RetryAt, ActiveAt = -1000L * Visit.MaxIdle;
    }

    /// <summary>An IssuedSign or a SignStatus. User is null unless the Sign is live.</summary>
    sealed class Reply
    {
        public string Sign, Reason;
        public SignhubUser User;
    }

    sealed class HubException : Exception
    {
        public readonly string Code;
        public HubException(string code, string message) : base(message) { Code = code; }
    }

    /// <summary>The settings, the hub and its recent answers.</summary>
    sealed class Site
    {
        const string Ns = "urn:signhub:sso:v1", Prefix = "signhub:";
        const int MaxAnswers = 20000, HubTimeoutMs = 5000;
        static readonly string[] Settings = { "hub", "system", "secret", "secretFile", "baseUrl",
            "publicPaths", "trustedProxies", "hubCertificate", "graceSeconds", "insecurePlainHttp" };
        // Whatever a proxy and a web server might read as two different paths.
        public static readonly Regex Ambiguous = new Regex(@"[;\\]|//|%(2[eEfF5]|5[cC]|3[bB]|[uU01])|/(\.|%20| )+(/|$)");

        public volatile string Hub; // the node that last answered
        readonly List<string> hubs = new List<string>();
        public readonly string SystemId, Base, BasePath, Origin, CookieName;
        public readonly bool Https;
        public readonly long GraceMs;
        public readonly byte[] CipherKey, MacKey;
        public readonly List<string> PublicPaths = new List<string>();
        readonly string credentials;
        readonly Dictionary<string, int> proxies = new Dictionary<string, int>(); // network, as Util.Network writes it, to its bits
        readonly X509Certificate2Collection trusted = new X509Certificate2Collection();
        readonly byte[] answerKey = Util.Random(32);
        readonly object answersLock = new object();
        Dictionary<string, Answer> recent = new Dictionary<string, Answer>(), older = new Dictionary<string, Answer>();

        public Site()
        {
            foreach (string key in WebConfigurationManager.AppSettings.AllKeys.Where(k => k.StartsWith(Prefix, StringComparison.OrdinalIgnoreCase)))
                Require(Settings.Contains(key.Substring(Prefix.Length), StringComparer.OrdinalIgnoreCase), key + " is not a setting");
            foreach (Match hub in Setting("hub").Split(',').Select(node => Url("hub", node.Trim())))
            {
                hubs.Add(hub.Value);
                if (hub.Groups[1].Value == "https" || hub.Groups[2].Value.ToLowerInvariant().Is(@"(.+\.)?localhost|127(\.\d{1,3}){3}|\[::1\]")) continue;
                Require(Setting("insecurePlainHttp") == "true", "hub must be https, or on loopback, unless insecurePlainHttp is true");
                Util.Log("WARNING: insecurePlainHttp sends the secret and every Sign unencrypted");
            }
            Hub = hubs[0];
            Match baseUrl = Url("baseUrl", Setting("baseUrl"));
            Https = baseUrl.Groups[1].Value == "https";
            BasePath = baseUrl.Groups[4].Value;
            Origin = new Uri(baseUrl.Value).GetLeftPart(UriPartial.Authority);
            Base = Origin + BasePath;
            SystemId = Setting("system");
            Require(SystemId.Is(@"[\w.-]{1,64}"), "system must be the application's System_ID");
            CookieName = (!Https ? "" : BasePath == "" ? "__Host-" : "__Secure-") + "signhub_" + SystemId;

            Require((Setting("secret") == "") != (Setting("secretFile") == ""), "give either secret or secretFile");
            string secret = Setting("secret") != "" ? Setting("secret") : ReadFile("secretFile");
            Require(secret.Is("[!-~]{16,}"), "the secret is not one that the hub issued");
            credentials = "Basic " + Convert.ToBase64String((SystemId + ":" + secret).Bytes());
            CipherKey = Util.Hmac(secret.Bytes(), ("signhub aspnet cookie cipher 1 " + SystemId).Bytes());
            MacKey = Util.Hmac(secret.Bytes(), ("signhub aspnet cookie mac 1 " + SystemId).Bytes());

            string grace = Setting("graceSeconds");
            Require(grace.Is(@"\d{0,5}"), "graceSeconds must be a whole number from 0 to 99999");
            GraceMs = 1000L * (grace == "" ? 60 : int.Parse(grace));
            foreach (string path in Setting("publicPaths").Items())
            {
                Require(path.Is("/[^*?%]+") && !Ambiguous.IsMatch(path), "publicPaths: " + path + " is not a plain prefix such as /public");
                PublicPaths.Add(path.TrimEnd('/') + "/");
            }
            foreach (string proxy in Setting("trustedProxies").Items())
            {
                string[] parts = proxy.Split(new[] { '/' }, 2);
                IPAddress address = Util.ParseIP(parts[0]);
                int most = address == null ? 0 : 8 * address.GetAddressBytes().Length;
                int bits = parts.Length == 1 ? most : parts[1].Is(@"\d{1,3}") ? int.Parse(parts[1]) : 999;
                Require(address != null && bits <= most, "trustedProxies: " + proxy + " is neither an address nor a network");
                proxies[Util.Network(address, bits)] = bits;
            }
            if (Setting("hubCertificate") != "")
            {
                foreach (Match block in Regex.Matches(ReadFile("hubCertificate"), "-----BEGIN CERTIFICATE-----([^-]+)"))
                    trusted.Add(new X509Certificate2(Convert.FromBase64String(block.Groups[1].Value)));
                Require(trusted.Count > 0, "hubCertificate holds no PEM certificate");
            }
            // Before .NET 4.6 the default stops at TLS 1.0, which the hub refuses. Zero leaves the choice to the system.
            if (ServicePointManager.SecurityProtocol != 0) ServicePointManager.SecurityProtocol |= SecurityProtocolType.Tls12;
        }

        static string Setting(string name) { return (WebConfigurationManager.AppSettings[Prefix + name] ?? "").Trim(); }

        static void Require(bool holds, string problem)
        {
            if (holds) return;
            Util.Log(problem);
            throw new ConfigurationErrorsException("Signhub: " + problem);
        }

        static Match Url(string name, string text)
        {
            Match url = Regex.Match(text.TrimEnd('/'), @"^(https?)://([\w.-]+|\[[0-9a-fA-F:]+\])(:\d{1,5})?((?:/[\w~-][\w.~-]*)*)$", RegexOptions.ECMAScript);
            Require(url.Success, name + " must be a plain URL such as https://host.example.org");
            return url;
        }

        static string ReadFile(string name)
        {
            string path = Path.Combine(HttpRuntime.AppDomainAppPath, Setting(name));
            Require(File.Exists(path), name + ": there is no file " + Setting(name));
            return File.ReadAllText(path).Trim();
        }

        public bool IsProxy(IPAddress address) { return proxies.Any(proxy => proxy.Key == Util.Network(address, proxy.Value)); }

        /// <summary>Two generations bound the cache: what was not used during a whole one is dropped.</summary>
        public Answer AnswerFor(string sign)
        {
            string key = Util.Encode(Util.Hmac(answerKey, sign.Bytes()));
            lock (answersLock)
            {
                Answer answer;
                if (recent.TryGetValue(key, out answer)) return answer;
                if (!older.TryGetValue(key, out answer)) answer = new Answer();
                if (recent.Count >= MaxAnswers / 2)
                {
                    older = recent;
                    recent = new Dictionary<string, Answer>();
                }
                return recent[key] = answer;
            }
        }

        /// <summary>Where a browser can be sent. Any answer shows that a node is up.</summary>
        public string LiveHub()
        {
            try { if (hubs.Count > 1) Call("ValidateSign", "<Sign>-</Sign>"); }
            catch (HubException) { } // the browser may have better luck
            return Hub;
        }

        /// <summary>Asks each node in turn, beginning with the one that last answered.</summary>
        public Reply Call(string operation, string content)
        {
            for (int first = hubs.IndexOf(Hub), tried = 0; ; )
            {
                string node = hubs[(first + tried) % hubs.Count];
                try
                {
                    Reply reply = CallNode(node, operation, content);
                    Hub = node;
                    return reply;
                }
                catch (HubException e)
                {
                    if (++tried == hubs.Count || e.Code != "Unavailable" && e.Code != "Internal") throw;
                }
            }
        }

        /// <summary>The only function that talks to the hub.</summary>
        Reply CallNode(string node, string operation, string content)
        {
            try
            {
                var http = (HttpWebRequest)WebRequest.Create(node + "/soap/sso");
                http.Method = "POST";
                http.ContentType = "text/xml; charset=utf-8";
                http.Headers["Authorization"] = credentials;
                http.Headers["SOAPAction"] = "\"" + Ns + "/" + operation + "\"";
                http.Timeout = http.ReadWriteTimeout = HubTimeoutMs;
                http.AllowAutoRedirect = false;
                http.ConnectionGroupName = "signhub"; // never a connection that other code chose to trust
                if (http.RequestUri.Scheme == "http") http.Proxy = null;
                if (trusted.Count > 0) http.ServerCertificateValidationCallback = (sender, leaf, sent, errors) => IsTrusted(node, leaf, sent, errors);
                http.ServicePoint.Expect100Continue = http.ServicePoint.UseNagleAlgorithm = false;
                http.ServicePoint.ConnectionLimit = Math.Max(http.ServicePoint.ConnectionLimit, 64);
                byte[] envelope = ("<s:Envelope xmlns:s=\"http://schemas.xmlsoap.org/soap/envelope/\"><s:Body><" + operation + " xmlns=\"" + Ns + "\">"
                    + content + "</" + operation + "></s:Body></s:Envelope>").Bytes();
                http.ContentLength = envelope.Length;
                using (Stream stream = http.GetRequestStream()) stream.Write(envelope, 0, envelope.Length);
                using (HttpWebResponse response = ResponseOf(http))
                {
                    int status = (int)response.StatusCode;
                    if (status != 200 && status != 500) throw new IOException("HTTP " + status + (status == 401 ? "; check system and secret" : ""));
                    var limits = new XmlReaderSettings { DtdProcessing = DtdProcessing.Prohibit, XmlResolver = null, MaxCharactersInDocument = 1 << 20 };
                    var document = new XmlDocument { XmlResolver = null };
                    using (XmlReader reader = XmlReader.Create(response.GetResponseStream(), limits)) document.Load(reader);
                    return ReadReply(operation, document.DocumentElement.Child("Body"));
                }
            }
            catch (Exception e)
            {
                Util.Log(operation + " at " + node + ": " + e.Message);
                throw e as HubException ?? new HubException("Unavailable", e.Message);
            }
        }

        static HttpWebResponse ResponseOf(HttpWebRequest http)
        {
            try { return (HttpWebResponse)http.GetResponse(); }
            catch (WebException e)
            {
                if (e.Response == null) throw;
                return (HttpWebResponse)e.Response;
            }
        }

        static Reply ReadReply(string operation, XmlNode body)
        {
            if (body.Children("Fault").Any())
            {
                XmlNode detail = body.Child("Fault").Child("detail").Child("HubFaultDetail");
                throw new HubException(detail.Text("ErrorCode"), detail.Text("ErrorText"));
            }
            XmlNode result = body.Child(operation + "Response").Child(operation + "Result");
            var reply = new Reply { Reason = result.Children("Reason").Select(reason => reason.InnerText).FirstOrDefault() };
            if (operation == "RedeemTicket") reply.Sign = result.Text("Sign");
            if (reply.Sign != null || result.Children("Valid").Any(valid => valid.InnerText == "true")) reply.User = new SignhubUser(result.Child("User"));
            return reply;
        }

        bool IsTrusted(string node, X509Certificate certificate, X509Chain sent, SslPolicyErrors errors)
        {
            if ((errors & ~SslPolicyErrors.RemoteCertificateChainErrors) != 0) return false;
            // Mono's X509Chain cannot read an ECDSA key, which the hub's self-made certificate has.
            var leaf = new X509Certificate2(certificate);
            if (!Names(leaf, node)) return false;
            if (IsOurs(leaf)) return leaf.NotBefore <= DateTime.Now && DateTime.Now <= leaf.NotAfter;
            var chain = new X509Chain();
            chain.ChainPolicy.RevocationMode = X509RevocationMode.NoCheck;
            chain.ChainPolicy.VerificationFlags = X509VerificationFlags.AllowUnknownCertificateAuthority;
            chain.ChainPolicy.ExtraStore.AddRange(trusted);
            if (sent != null) chain.ChainPolicy.ExtraStore.AddRange(sent.ChainPolicy.ExtraStore);
            // Build checks dates and signatures but accepts any root, so one link must be ours, byte for byte.
            return chain.Build(leaf) && chain.ChainElements.Cast<X509ChainElement>().Any(link => IsOurs(link.Certificate));
        }

        /// <summary>Mono reports no name mismatch once a chain has failed, so this reads subjectAltName itself.</summary>
        bool Names(X509Certificate2 leaf, string node)
        {
            X509Extension names = leaf.Extensions["2.5.29.17"];
            if (names == null) return false;
            string host = new Uri(node).DnsSafeHost.ToLowerInvariant();
            IPAddress address = Util.ParseIP(host);
            byte[] der = names.RawData;
            for (int at = der[1] < 128 ? 2 : der[1] - 126; at < der.Length; )
            {
                int tag = der[at++], length = der[at++];
                if (length > 127)
                {
                    int digits = length - 128;
                    for (length = 0; digits > 0; digits--) length = checked(256 * length + der[at++]);
                }
                string name = Encoding.ASCII.GetString(der, at, length).ToLowerInvariant();
                if (address != null ? tag == 0x87 && der.Skip(at).Take(length).SequenceEqual(address.GetAddressBytes())
                    : tag == 0x82 && (name == host || name == Regex.Replace(host, @"^[^.]+\.", "*."))) return true;
                at += length;
            }
            return false;
        }

        bool IsOurs(X509Certificate2 certificate) { return trusted.Cast<X509Certificate2>().Any(ours => ours.RawData.SequenceEqual(certificate.RawData)); }
    }

    /// <summary>One request.</summary>
    sealed class Visit
    {
        public const int MaxIdle = 31536000;
        const int StateSeconds = 1800, StateBudget = 3000, MaxWanted = 1500, MaxCookie = 4000, MaxForm = 16384, RetryMs = 1000;
        const string Routes = "/_signhub/";

        readonly Site site;
        readonly HttpContext context;
        readonly HttpResponse response;
        readonly string method, path, rawPath, query, ip, userAgent, binding;

        public Visit(Site site, HttpContext context)
        {
            this.site = site;
            this.context = context;
            response = context.Response;
            method = context.Request.HttpMethod;
            path = UnderApplication(context.Request.Path);
            string[] raw = context.Request.Unvalidated.RawUrl.Split(new[] { '?' }, 2);
            rawPath = raw[0];
            query = raw.Length == 2 ? "?" + raw[1] : "";
            IPAddress client = Client();
            ip = client == null ? "" : client.ToString();
            // Text that XML cannot carry would make the hub's refusal look like an outage.
            userAgent = new string(Header("User-Agent").Take(512).Select(c => c >= ' ' && c <= '~' ? c : '?').ToArray());
            binding = (client == null ? "" : Util.Network(client, client.AddressFamily == AddressFamily.InterNetwork ? 24 : 64))
                + "\n" + Regex.Replace(userAgent, "[0-9._ ]", "");
        }

        /// <summary>Says whether the application may have the request. If not, it has been answered.</summary>
        public bool Admit()
        {
            try
            {
                if (path.Begins(Routes)) Route(method + " " + path.Substring(Routes.Length));
                else return IsPublic() || Authenticate();
            }
            catch (HubException)
            {
                response.AppendHeader("Retry-After", "10");
                Message(503, "The sign-in service cannot be reached. Try again in a moment.");
            }
            return false;
        }

        string Header(string name) { return context.Request.Headers[name] ?? ""; }

        /// <summary>Finds a value, still encoded, in a query or a form. It is null unless it fits the pattern.</summary>
        static string Parameter(string encoded, string name, string pattern)
        {
            Match found = Regex.Match(encoded, "(?:^|[?&])" + name + "=(" + pattern + ")(&|$)", RegexOptions.ECMAScript);
            return found.Success ? found.Groups[1].Value : null;
        }

        static string UnderApplication(string whole)
        {
            string root = HttpRuntime.AppDomainAppVirtualPath.TrimEnd('/');
            return whole.StartsWith(root + "/", StringComparison.OrdinalIgnoreCase) ? whole.Substring(root.Length) : "/";
        }

        /// <summary>Reads X-Forwarded-For from the right, as far as trusted proxies wrote it.</summary>
        IPAddress Client()
        {
            IPAddress client = Util.ParseIP(context.Request.UserHostAddress ?? "");
            foreach (IPAddress hop in Header("X-Forwarded-For").Items().Reverse().Select(Util.ParseIP))
            {
                if (client == null || hop == null || !site.IsProxy(client)) break;
                client = hop;
            }
            return client;
        }

        bool IsPublic() { return IsPublic(path) && !Site.Ambiguous.IsMatch(rawPath); }

        bool IsPublic(string underBase) { return site.PublicPaths.Any((underBase + "/").Begins) && !Site.Ambiguous.IsMatch(underBase); }

        bool Authenticate()
        {
            bool navigation = Header("Accept").Contains("text/html") && Header("Sec-Fetch-Mode").Is("|navigate")
                && !Header("X-Requested-With").Equals("XMLHttpRequest", StringComparison.OrdinalIgnoreCase);
            SignhubUser user = Judge(Sign(), navigation ? 0 : MaxIdle, false);
            if (user != null)
            {
                Thread.CurrentPrincipal = context.User = user;
                response.DisableKernelCache(); // it would answer without asking any module
                response.Cache.SetCacheability(HttpCacheability.Private);
            }
            else if (navigation && method == "GET") SendToSignIn();
            else Refuse();
            return user != null;
        }

        void Route(string route)
        {
            if (method == "POST" && !IsSameOrigin()) Message(403, "This request came from another site.");
            else if (route == "GET callback") Callback();
            else if (route == "GET heartbeat.js") SendScript();
            else if (route == "POST heartbeat") Heartbeat();
            else if (route == "GET logout")
                Page(200, "<form method=\"post\" action=\"" + site.BasePath + "/_signhub/logout\"><p>Sign out of every application?</p><button>Sign out</button></form>");
            else if (route == "POST logout") Logout();
            else Message(404, "There is no such page.");
        }

        bool IsSameOrigin()
        {
            if (Header("Sec-Fetch-Site") != "") return Header("Sec-Fetch-Site") == "same-origin";
            return Header("Origin") == "" ? Header("Referer").Begins(site.Origin + "/") : Header("Origin") == site.Origin;
        }

        string CallbackUrl(string state) { return site.Base + "/_signhub/callback?state=" + state; }

        void SendToSignIn()
        {
            // Each tab has its own state cookie. Browsers list the oldest first, and those go when there are too many.
            string state = Util.Encode(Util.Random(16)), name = site.CookieName + "~" + state;
            string value = Seal(name, DateTime.UtcNow.AddSeconds(StateSeconds).Ticks, Wanted().Bytes());
            int size = name.Length + value.Length;
            foreach (string[] cookie in Cookies().Reverse().Where(c => c[0].Is(Regex.Escape(site.CookieName) + @"~[\w-]{22}")))
            {
                size += cookie[0].Length + cookie[1].Length;
                if (size > StateBudget) SetCookie(cookie[0], "", 0);
            }
            SetCookie(name, value, StateSeconds);
            Redirect(site.LiveHub() + "/login?system=" + site.SystemId + "&return=" + Uri.EscapeDataString(CallbackUrl(state)));
        }

        /// <summary>The path and query under the base URL. It is only ever appended to that URL.</summary>
        string Wanted()
        {
            string raw = UnderApplication(rawPath);
            if (Site.Ambiguous.IsMatch(Regex.Replace(raw, "%(2[fF5]|3[bB])", "_"))) return "/";
            return new[] { raw + query, raw, "/" }.Select(Util.Ascii).First(wanted => wanted.Length <= MaxWanted);
        }

        void Callback()
        {
            string state = Parameter(query, "state", @"[\w-]{22}"), ticket = Parameter(query, "ticket", @"[\w-]{1,200}");
            byte[] wanted = state == null || ticket == null ? null : Open(site.CookieName + "~" + state);
            if (wanted == null)
            {
                Message(400, "This sign-in is too old, or began in another browser, or cookies are turned off.");
                return;
            }
            long askedAt = Util.Ticks;
            Reply issued;
            try { issued = site.Call("RedeemTicket", Util.Element("Ticket", ticket) + Util.Element("ReturnURL", CallbackUrl(state)) + ClientInfo(0)); }
            catch (HubException e)
            {
                if (e.Code == "InvalidTicket") Message(400, "This sign-in is too old or has already been used.");
                else if (e.Code.Is("AccessDenied|StrongerAuthRequired")) Message(403, "You may not enter this application.");
                else throw;
                return;
            }
            // A Sign with long names fits only when it is decoded and deflated.
            var packed = new MemoryStream();
            using (var deflate = new DeflateStream(packed, CompressionMode.Compress)) new MemoryStream(Util.Decode(issued.Sign)).CopyTo(deflate);
            string value = Seal(site.CookieName, issued.User.Expires, packed.ToArray());
            if (value.Length + site.CookieName.Length > MaxCookie || issued.User.Expires <= DateTime.UtcNow.Ticks)
            {
                Util.Log("the Sign is too large for a cookie, or has expired by this server's clock");
                Message(500, "The sign-in could not be completed. The application's log has the cause.");
                return;
            }
            Answer answer = site.AnswerFor(issued.Sign);
            lock (answer) Remember(answer, issued.User, askedAt);
            SetCookie(site.CookieName, value, -1);
            SetCookie(site.CookieName + "~" + state, "", 0);
            Redirect(site.Base + Encoding.UTF8.GetString(wanted));
        }

        /// <summary>A visitor without a cookie has no session to keep alive, and gets an empty script.</summary>
        void SendScript()
        {
            string start = "signhubHeartbeat({ url: '" + site.BasePath + Routes + "heartbeat' });\n";
            Send(200, "text/javascript", Sign() == null ? "" : HeartbeatScript.Text + start);
        }

        void Heartbeat()
        {
            string form = ReadForm();
            // A page that still runs the first release's script sends only a query, and expects a bare number.
            bool oldScript = Parameter(form, "idle", "[^&]*") == null;
            string idle = Parameter(oldScript ? query : form, "idle", @"\d{1,9}");
            if (idle == null)
            {
                Message(400, "idle must be a whole number of seconds.");
                return;
            }
            string sign = Sign();
            SignhubUser live = Judge(sign, int.Parse(idle), true);
            if (live == null)
            {
                if (sign != null) SetCookie(site.CookieName, "", 0);
                if (NamesPublicPage(form)) response.AppendHeader("Signhub-Page", "public");
                Refuse();
                return;
            }
            string poll = XmlConvert.ToString(live.PollMs / 1000);
            if (oldScript) Send(200, "text/plain", poll);
            else Send(200, "application/json", "{\"poll\":" + poll + "}");
        }

        /// <summary>Returns the request's body, or nothing if that is too long to be a heartbeat's.</summary>
        string ReadForm()
        {
            if (context.Request.ContentLength > MaxForm) return "";
            byte[] form = new BinaryReader(context.Request.InputStream).ReadBytes(MaxForm + 1);
            return form.Length > MaxForm ? "" : Encoding.ASCII.GetString(form);
        }

        bool NamesPublicPage(string form)
        {
            string page = Uri.UnescapeDataString(Parameter(form, "page", "[^&]*") ?? "");
            return page.Begins(site.BasePath + "/") && IsPublic(page.Substring(site.BasePath.Length));
        }

        void Logout()
        {
            string sign = Sign();
            SetCookie(site.CookieName, "", 0);
            try
            {
                if (sign != null)
                {
                    site.AnswerFor(sign).Ended = true;
                    site.Call("Logout", Util.Element("Sign", sign));
                }
                Redirect(site.Hub + "/logout");
            }
            catch (HubException)
            {
                Page(503, "<p>You may still be signed in: the sign-in service cannot be reached.</p><p><a href=\"" + site.Hub + "/logout\">Try there</a></p>");
            }
        }

        /// <summary>Returns the live user or null, and throws if the hub is down past the grace.</summary>
        SignhubUser Judge(string sign, long idleSeconds, bool alwaysAsk)
        {
            if (sign == null) return null;
            Answer answer = site.AnswerFor(sign);
            lock (answer) // one call at a time for each Sign, so answers cannot pass each other
            {
                if (answer.Ended) return null;
                long askedAt = Util.Ticks;
                answer.ActiveAt = Math.Max(answer.ActiveAt, askedAt - 1000 * idleSeconds);
                bool known = answer.User != null && ip == answer.IP;
                if (known && !alwaysAsk && askedAt - answer.AskedAt < answer.User.PollMs) return answer.User;
                if (askedAt >= answer.RetryAt)
                {
                    try
                    {
                        Reply status = site.Call("Get_SSOCacheUser", Util.Element("Sign", sign) + ClientInfo((askedAt - answer.ActiveAt) / 1000));
                        if (status.User != null) Remember(answer, status.User, askedAt);
                        else if (status.Reason != "ClientMismatch") answer.Ended = true;
                        else if (known) answer.User = null;
                        return answer.Ended ? null : status.User;
                    }
                    catch (HubException) { answer.RetryAt = Util.Ticks + RetryMs; }
                }
                if (known && !answer.Ended && Util.Ticks - answer.AskedAt < answer.User.PollMs + site.GraceMs) return answer.User;
                throw new HubException("Unavailable", "the hub is down");
            }
        }

        void Remember(Answer answer, SignhubUser live, long askedAt)
        {
            answer.User = live;
            answer.IP = ip;
            answer.AskedAt = askedAt;
        }

        string ClientInfo(long idleSeconds)
        {
            return "<Client>" + Util.Element("IP", ip) + Util.Element("UserAgent", userAgent)
                + Util.Element("IdleSeconds", XmlConvert.ToString(Math.Min(idleSeconds, MaxIdle))) + "</Client>";
        }

        IEnumerable<string[]> Cookies()
        {
            return Header("Cookie").Split(';').Select(cookie => cookie.Trim().Split(new[] { '=' }, 2)).Where(pair => pair.Length == 2);
        }

        string Sign()
        {
            byte[] packed = Open(site.CookieName);
            if (packed == null) return null;
            var sign = new MemoryStream();
            using (var inflate = new DeflateStream(new MemoryStream(packed), CompressionMode.Decompress)) inflate.CopyTo(sign);
            return Util.Encode(sign.ToArray());
        }

        /// <summary>A sealed value is HMAC | IV | AES-CBC(expiry | data). The HMAC also covers the cookie's name and the client.</summary>
        string Seal(string name, long expires, byte[] data)
        {
            byte[] iv = Util.Random(16), plain = BitConverter.GetBytes(expires).Concat(data).ToArray();
            using (Aes aes = Aes.Create())
            using (ICryptoTransform cipher = aes.CreateEncryptor(site.CipherKey, iv))
            {
                byte[] body = iv.Concat(cipher.TransformFinalBlock(plain, 0, plain.Length)).ToArray();
                return Util.Encode(Mac(name, body).Concat(body).ToArray());
            }
        }

        byte[] Open(string name)
        {
            foreach (string[] cookie in Cookies().Where(c => c[0] == name && c[1].Is(@"[\w-]{86,4096}") && c[1].Length % 4 != 1))
            {
                byte[] whole = Util.Decode(cookie[1]), body = whole.Skip(32).ToArray(), mac = Mac(name, body);
                int difference = 0;
                for (int i = 0; i < mac.Length; i++) difference |= mac[i] ^ whole[i]; // in constant time
                if (difference != 0) continue;
                using (Aes aes = Aes.Create())
                using (ICryptoTransform cipher = aes.CreateDecryptor(site.CipherKey, body.Take(16).ToArray()))
                {
                    byte[] plain = cipher.TransformFinalBlock(body, 16, body.Length - 16);
                    if (BitConverter.ToInt64(plain, 0) > DateTime.UtcNow.Ticks) return plain.Skip(8).ToArray();
                }
            }
            return null;
        }

        byte[] Mac(string name, byte[] body) { return Util.Hmac(site.MacKey, (name + "\n" + binding + "\n").Bytes().Concat(body).ToArray()); }

        // HttpCookie has no SameSite before .NET 4.7.2.
        void SetCookie(string name, string value, int maxAge)
        {
            response.AppendHeader("Set-Cookie", name + "=" + value + "; Path=" + (site.BasePath == "" ? "/" : site.BasePath)
                + (maxAge < 0 ? "" : "; Max-Age=" + maxAge) + "; HttpOnly; SameSite=Lax" + (site.Https ? "; Secure" : ""));
        }

        void Refuse()
        {
            response.AppendHeader("WWW-Authenticate", "Signhub");
            Message(401, "You are not signed in.");
        }

        void Redirect(string url)
        {
            response.RedirectLocation = url;
            Send(303, "text/plain", "");
        }

        void Message(int status, string text) { Page(status, "<p>" + text + "</p><p><a href=\"" + site.Base + "/\">Go to the application</a></p>"); }

        void Page(int status, string html)
        {
            Send(status, "text/html", "<!DOCTYPE html><html lang=\"en\"><meta name=\"viewport\" content=\"width=device-width\"><title>Signhub</title>" + html + "</html>");
        }

        void Send(int status, string type, string body)
        {
            response.StatusCode = status;
            response.TrySkipIisCustomErrors = response.SuppressFormsAuthenticationRedirect = true;
            response.ContentType = type;
            response.ContentEncoding = new UTF8Encoding(false);
            response.Cache.SetCacheability(HttpCacheability.NoCache);
            response.Cache.SetNoStore();
            response.AppendHeader("Content-Security-Policy", "default-src 'none'; frame-ancestors 'none'");
            response.AppendHeader("Referrer-Policy", "same-origin");
            response.AppendHeader("X-Content-Type-Options", "nosniff");
            response.Write(body);
        }
    }

    static class Util
    {
        static readonly Stopwatch clock = Stopwatch.StartNew();
        static readonly RandomNumberGenerator random = RandomNumberGenerator.Create();

        public static long Ticks { get { return clock.ElapsedMilliseconds; } }
        public static void Log(string text) { Trace.TraceError("Signhub: " + text); }
        public static byte[] Bytes(this string text) { return Encoding.UTF8.GetBytes(text); }
        public static bool Begins(this string text, string prefix) { return text.StartsWith(prefix, StringComparison.Ordinal); }
        public static bool Is(this string text, string pattern) { return Regex.IsMatch(text, "^(?:" + pattern + @")(?![\s\S])", RegexOptions.ECMAScript); }
        public static IEnumerable<string> Items(this string list) { return list.Split(',').Select(item => item.Trim()).Where(item => item != ""); }
        public static string Encode(byte[] bytes) { return Convert.ToBase64String(bytes).TrimEnd('=').Replace('+', '-').Replace('/', '_'); }
        public static byte[] Decode(string text) { return Convert.FromBase64String(text.Replace('-', '+').Replace('_', '/').PadRight((text.Length + 3) / 4 * 4, '=')); }
        public static string Ascii(string url) { return string.Concat(url.Bytes().Select(b => b > 32 && b < 127 ? ((char)b).ToString() : "%" + b.ToString("X2"))); }
        public static string Element(string name, string text) { return "<" + name + ">" + System.Security.SecurityElement.Escape(text) + "</" + name + ">"; }
        public static IEnumerable<XmlNode> Children(this XmlNode parent, string name) { return parent.ChildNodes.Cast<XmlNode>().Where(node => node.LocalName == name); }
        public static string Text(this XmlNode parent, string name) { return parent.Child(name).InnerText; }

        public static XmlNode Child(this XmlNode parent, string name)
        {
            XmlNode child = parent.Children(name).FirstOrDefault();
            if (child == null) throw new IOException("the reply has no " + name);
            return child;
        }

        public static byte[] Hmac(byte[] key, byte[] data)
        {
            using (var hmac = new HMACSHA256(key)) return hmac.ComputeHash(data);
        }

        public static byte[] Random(int count)
        {
            var bytes = new byte[count];
            random.GetBytes(bytes);
            return bytes;
        }

        /// <summary>Reads an address with or without a port, brackets or a zone.</summary>
        public static IPAddress ParseIP(string text)
        {
            string bare = Regex.Replace(text, @"^\[(.*)\](:\d+)?$|^([\d.]+):\d+$", "$1$3").Split('%')[0];
            IPAddress address;
            if (!bare.Is(@"(0|[1-9]\d*)(\.(0|[1-9]\d*)){3}|.*:.*") || !IPAddress.TryParse(bare, out address)) return null;
            return address.IsIPv4MappedToIPv6 ? new IPAddress(address.GetAddressBytes().Skip(12).ToArray()) : address;
        }

        public static string Network(IPAddress address, int bits)
        {
            byte[] bytes = address.GetAddressBytes();
            for (int bit = bits; bit < 8 * bytes.Length; bit++) bytes[bit / 8] &= (byte)~(0x80 >> bit % 8);
            return Encode(bytes) + "/" + bits;
        }
    }

    static class HeartbeatScript
    {
        // BEGIN copy of agents/heartbeat.js. Edit that file, and run "make generate".
        public const string Text = @"// signhubHeartbeat keeps the Signhub session alive while this page is open. Whoever serves this
// script appends a call. An agent passes:
//   base    the path of the application's base URL
//   user    the tag of the user who is signed in, or ''
// A page that is simply left when its session ends, as the hub's own are, passes instead:
//   url     where to post each heartbeat
//   fields  further form fields to send
//   poll    the seconds until the first heartbeat, on a page that is known to have a session
//   prove   a function that returns a promise of the fields that prove a device's key
// The syntax is ECMAScript 5, because intranet applications still run in old browsers.
function signhubHeartbeat(settings) {
  'use strict';
  var RELOADED = 'signhub-reloaded';
  var INPUTS = ['keydown', 'pointerdown', 'pointermove', 'mousemove', 'wheel', 'scroll', 'touchstart'];
  var url = settings.url || settings.base + '/_signhub/heartbeat';
  var cover = settings.url ? null : signhubCover(settings.base, settings.user, hurry);
  var pollSeconds = settings.poll || 2;
  var wasLive = false;
  var isDevice = false;
  var warned = false;
  var lastInput = Date.now();
  var leftAt = 0;
  var hurryUntil = 0;
  var stopped = false;
  var challenge;
  var timer;

  function schedule(started) {
    var elapsed = Math.max(0, Date.now() - started);
    var seconds = Date.now() < hurryUntil ? 1 : pollSeconds;
    clearTimeout(timer);
    timer = setTimeout(function () { beat(false); }, seconds * 1000 - elapsed);
  }

  // The user is signing in in another window, and will expect the page back at once.
  function hurry() {
    hurryUntil = Date.now() + 600000;
    schedule(Date.now());
  }

  function beat(retrying) {
    if (stopped) return;
    var started = Date.now();
    function send(proof) { post(proof, started, retrying); }
    // Frames come and go, and need not have the script themselves.
    if (cover) cover.windows().forEach(watchForInput);
    if (settings.prove) {
      // The hub would take a heartbeat without its proof for a stranger's, so none is sent.
      settings.prove().then(send, function () { schedule(started); });
    } else if (challenge) {
      signChallenge().then(send, function () { send({}); });
    } else {
      send({});
    }
  }

  function post(proof, started, retrying) {
    var fields = { idle: Math.max(0, Math.floor((started - lastInput) / 1000)), page: location.pathname };
    if (cover && cover.owner) fields.user = cover.owner;
    var call = new XMLHttpRequest();
    call.open('POST', url);
    call.setRequestHeader('Content-Type', 'application/x-www-form-urlencoded');
    call.timeout = 30000;
    call.onloadend = function () { handleReply(call, started, retrying); };
    call.send(encodeForm([fields, settings.fields || {}, proof]));
  }

  function encodeForm(groups) {
    var pairs = [];
    groups.forEach(function (fields) {
      Object.keys(fields).forEach(function (name) {
        pairs.push(name + '=' + encodeURIComponent(fields[name]));
      });
    });
    return pairs.join('&');
  }

  function handleReply(call, started, retrying) {
    if (stopped) return;
    // With no answer, the application or the hub is away, and the next heartbeat tries again.
    var answer = readAnswer(call);
    if (answer) {
      pollSeconds = answer.poll || pollSeconds;
      challenge = answer.challenge;
      // The challenge is new at first, and whenever another tab has renewed the cookie.
      if (challenge && !answer.proved && !retrying) return beat(true);
      goOn(answer, started);
    } else if (call.getResponseHeader('Signhub-Page') === 'public') {
      stopped = true;
    } else if (call.status === 401) {
      noteEnding();
    } else if (call.status === 409 && cover) {
      noteStranger();
    }
    schedule(started);
  }

  function readAnswer(call) {
    if (call.status !== 200) return null;
    try {
      return JSON.parse(call.responseText);
    } catch (notJSON) {
      return null;
    }
  }

  function goOn(answer, started) {
    wasLive = true;
    isDevice = answer.device === true;
    hurryUntil = 0;
    forgetReload();
    if (!cover) return;
    if (cover.isAnothers()) return noteStranger();
    warned = 'idleIn' in answer && lastInput < started - 1000;
    stopped = cover.lift(warned);
  }

  function noteEnding() {
    // A device signs in by itself, so its page need not wait for a person unless one has typed in it.
    if (cover && cover.canWait && (!isDevice || cover.hidesTypedText())) return cover.show();
    if (isLeaving()) return;
    stopped = true;
    // Unlike location.reload, this never sends a form again.
    if (mayReload()) location.replace(location.href.split('#')[0]);
  }

  function noteStranger() {
    cover.show();
    if (isLeaving()) return;
    stopped = true;
    cover.goHome();
  }

  // Leaving would cancel a navigation under way, such as a logout. A download never arrives, hence the limit.
  function isLeaving() {
    return Date.now() - leftAt < 10000;
  }

  // A page that loads without a session, such as a cached one, is reloaded only once.
  function mayReload() {
    if (settings.poll) return true;
    try {
      var again = sessionStorage.getItem(RELOADED) === location.pathname;
      sessionStorage.setItem(RELOADED, location.pathname);
      return wasLive || !again;
    } catch (storageIsBlocked) {
      return wasLive;
    }
  }

  function forgetReload() {
    try {
      sessionStorage.removeItem(RELOADED);
    } catch (storageIsBlocked) {
      // Then there is nothing to forget.
    }
  }

  // An agent asks a device's user to sign each heartbeat, with a key that no script can read out.
  function signChallenge() {
    return loadKeyPair().then(function (pair) {
      var message = new TextEncoder().encode('signhub device 1\nheartbeat\n' + challenge + '\n');
      return Promise.all([
        crypto.subtle.exportKey('spki', pair.publicKey),
        crypto.subtle.sign({ name: 'ECDSA', hash: 'SHA-256' }, pair.privateKey, message)
      ]);
    }).then(function (results) {
      return { key: base64(results[0]), signature: base64(results[1]) };
    });
  }

  function loadKeyPair() {
    function read() {
      return withKeyStore(function (keys) { return keys.get('pair'); });
    }
    function add(pair) {
      return withKeyStore(function (keys) { return keys.add(pair, 'pair'); });
    }
    return read().then(function (pair) {
      if (pair) return pair;
      // Adding fails if another tab was first, and then that tab's key is the one to use.
      return crypto.subtle.generateKey({ name: 'ECDSA', namedCurve: 'P-256' }, false, ['sign'])
        .then(add).then(read, read);
    });
  }

  function withKeyStore(makeRequest) {
    return new Promise(function (resolve, reject) {
      var opening = indexedDB.open('signhub-heartbeat');
      opening.onupgradeneeded = function () { opening.result.createObjectStore('keys'); };
      opening.onsuccess = function () { resolve(opening.result); };
      opening.onerror = function () { reject(opening.error); };
    }).then(function (database) {
      return new Promise(function (resolve, reject) {
        var request = makeRequest(database.transaction('keys', 'readwrite').objectStore('keys'));
        request.onsuccess = function () { resolve(request.result); };
        request.onerror = function () { reject(request.error); };
        database.close(); // It waits for the transaction.
      });
    });
  }

  function base64(buffer) {
    return btoa(String.fromCharCode.apply(null, new Uint8Array(buffer)));
  }

  function noteInput(event) {
    if (event.isTrusted === false) return;
    lastInput = Date.now();
    if (!warned) return;
    warned = false;
    beat(false);
  }

  function watchForInput(watched) {
    INPUTS.forEach(function (type) {
      watched.addEventListener(type, noteInput, { capture: true, passive: true });
    });
  }

  if (cover && cover.movesOn) return;
  watchForInput(window);
  addEventListener('beforeunload', function () { leftAt = Date.now(); });

  // Timers run late in a hidden tab, and not at all in the back-forward cache.
  document.addEventListener('visibilitychange', function () {
    if (!document.hidden) beat(false);
  });
  addEventListener('pageshow', function (event) {
    if (!event.persisted) return;
    stopped = false;
    leftAt = 0;
    beat(false);
  });

  if (settings.poll) {
    schedule(Date.now());
  } else {
    beat(false);
  }
}

// signhubCover is what a person sees of the heartbeat: the warning of an idle ending, the cover over a
// page whose session has ended, and the agent's own pages. It acts on the outermost frame of this origin.
// Several frames may have the script, so what is shown is kept in that document and nowhere else.
function signhubCover(base, signedInUser, onSignIn) {
  'use strict';
  var COVER = 'signhub-cover';
  var WARNING = 'signhub-warning';
  var OWNERS = 'signhub-owners';
  var WORDS = {
    en: {
      ended: 'Your session has ended',
      kept: 'Sign in again to go on. This page is kept, with anything that you typed.',
      unsent: 'Sign in again to go on. Keep this page open, and what you sent will be passed on.',
      signIn: 'Sign in again',
      idle: 'Your session will end soon, because you have been idle.',
      stay: 'Stay signed in'
    },
    ru: {
      ended: '\u0421\u0435\u0430\u043d\u0441 \u0437\u0430\u0432\u0435\u0440\u0448\u0451\u043d',
      kept: '\u0412\u043e\u0439\u0434\u0438\u0442\u0435 \u0441\u043d\u043e\u0432\u0430, \u0447\u0442\u043e\u0431\u044b \u043f\u0440\u043e\u0434\u043e\u043b\u0436\u0438\u0442\u044c. \u0421\u0442\u0440\u0430\u043d\u0438\u0446\u0430 \u0438 \u0432\u0441\u0451, \u0447\u0442\u043e \u0432\u044b \u0432\u0432\u0435\u043b\u0438, \u0441\u043e\u0445\u0440\u0430\u043d\u044f\u0442\u0441\u044f.',
      unsent: '\u0412\u043e\u0439\u0434\u0438\u0442\u0435 \u0441\u043d\u043e\u0432\u0430, \u0447\u0442\u043e\u0431\u044b \u043f\u0440\u043e\u0434\u043e\u043b\u0436\u0438\u0442\u044c. \u041d\u0435 \u0437\u0430\u043a\u0440\u044b\u0432\u0430\u0439\u0442\u0435 \u0441\u0442\u0440\u0430\u043d\u0438\u0446\u0443, \u0438 \u0432\u0430\u0448 \u0437\u0430\u043f\u0440\u043e\u0441 \u0431\u0443\u0434\u0435\u0442 \u043e\u0442\u043f\u0440\u0430\u0432\u043b\u0435\u043d.',
      signIn: '\u0412\u043e\u0439\u0442\u0438 \u0441\u043d\u043e\u0432\u0430',
      idle: '\u0421\u0435\u0430\u043d\u0441 \u0441\u043a\u043e\u0440\u043e \u0437\u0430\u0432\u0435\u0440\u0448\u0438\u0442\u0441\u044f \u0438\u0437-\u0437\u0430 \u0431\u0435\u0437\u0434\u0435\u0439\u0441\u0442\u0432\u0438\u044f.',
      stay: '\u041e\u0441\u0442\u0430\u0442\u044c\u0441\u044f \u0432 \u0441\u0438\u0441\u0442\u0435\u043c\u0435'
    },
    zh: {
      ended: '\u4f1a\u8bdd\u5df2\u7ed3\u675f',
      kept: '\u8bf7\u91cd\u65b0\u767b\u5f55\u4ee5\u7ee7\u7eed\u3002\u672c\u9875\u9762\u548c\u60a8\u8f93\u5165\u7684\u5185\u5bb9\u90fd\u4f1a\u4fdd\u7559\u3002',
      unsent: '\u8bf7\u91cd\u65b0\u767b\u5f55\u4ee5\u7ee7\u7eed\u3002\u8bf7\u52ff\u5173\u95ed\u672c\u9875\u9762\uff0c\u60a8\u7684\u8bf7\u6c42\u968f\u540e\u4f1a\u88ab\u53d1\u9001\u3002',
      signIn: '\u91cd\u65b0\u767b\u5f55',
      idle: '\u7531\u4e8e\u957f\u65f6\u95f4\u672a\u64cd\u4f5c\uff0c\u4f1a\u8bdd\u5373\u5c06\u7ed3\u675f\u3002',
      stay: '\u4fdd\u6301\u767b\u5f55'
    }
  };
  var FONT = 'font: 15px/1.55 system-ui, sans-serif; ';
  var BUTTON = FONT + 'display: inline-block; padding: 8px 16px; border: 0; border-radius: 6px; outline: revert; ' +
    'background: #2850c4; color: #fff; cursor: pointer; text-decoration: none';
  var language = (navigator.language || '').slice(0, 2);
  var words = WORDS[language] || WORDS.en;
  var mode = document.documentElement.getAttribute('data-signhub');
  var loadedAt = Date.now();
  var root = outermostWindow();
  var owner = mode ? signedInUser : ownerOfPage();

  function documentOf(other) {
    try {
      return other.document;
    } catch (anotherOrigin) {
      return null;
    }
  }

  function outermostWindow() {
    var found = window;
    while (found.parent !== found && documentOf(found.parent)) found = found.parent;
    return found;
  }

  function windowsIn(parent) {
    var found = [parent];
    for (var i = 0; i < parent.length; i++) found = found.concat(windowsIn(parent[i]));
    return found;
  }

  // Back may take a page from the cache, and then the user who is signed in now need not be its owner.
  function ownerOfPage() {
    var address = location.pathname + location.search.slice(0, 200);
    try {
      var pages = JSON.parse(sessionStorage.getItem(OWNERS)) || [];
      var known = pages.filter(function (page) { return page.address === address; })[0];
      if (known && performance.navigation.type === 2) return known.user;
      pages = pages.filter(function (page) { return page !== known; }).slice(-99);
      sessionStorage.setItem(OWNERS, JSON.stringify(pages.concat({ address: address, user: signedInUser })));
    } catch (storageIsBlocked) {
      // Then the cookie is all that there is to go by.
    }
    return signedInUser;
  }

  function isEdited(field) {
    if (field.tagName === 'OPTION') return field.selected !== field.defaultSelected && field.index > 0;
    if (field.type === 'checkbox' || field.type === 'radio') return field.checked !== field.defaultChecked;
    // A server writes unsaved text back into a page, as WebForms does at each postback.
    if (field.tagName === 'TEXTAREA') return field.value !== '';
    return field.isContentEditable || field.value !== field.defaultValue;
  }

  // A frame of another origin cannot be asked, so it may.
  function hidesTypedText() {
    return windowsIn(root).map(documentOf).some(function (page) {
      if (!page || page.designMode === 'on') return true;
      return [].some.call(page.querySelectorAll('input, textarea, option, [contenteditable]'), isEdited);
    });
  }

  // Styles are set by script, which any Content-Security-Policy allows, and reset so that the page's do not apply.
  function add(parent, tag, style, text) {
    var element = root.document.createElement(tag);
    element.style.cssText = 'all: initial; box-sizing: border-box; ' + style;
    element.textContent = text || '';
    return parent.appendChild(element);
  }

  function addLayer(id, tag, style) {
    var body = root.document.body;
    // A frameset shows nothing but its frames.
    var parent = body && body.tagName.toUpperCase() === 'BODY' ? body : root.document.documentElement;
    var layer = add(parent, tag, 'position: fixed; top: 0; left: 0; width: 100%; z-index: 2147483647; ' +
      'display: block; visibility: visible; text-align: center; ' + FONT + style);
    layer.id = id;
    layer.lang = WORDS[language] ? language : 'en';
    layer.setAttribute('data-base', base);
    return layer;
  }

  // Another application of the same origin may share the frames.
  function ownLayer(id) {
    var layer = root.document.getElementById(id);
    return layer && layer.getAttribute('data-base') === base ? layer : null;
  }

  function remove(layer) {
    if (layer) layer.parentNode.removeChild(layer);
  }

  function show() {
    remove(ownLayer(WARNING));
    var cover = root.document.getElementById(COVER) || addCover();
    var body = root.document.body;
    // The page keeps its layout and its scrolling, but cannot be read, searched, printed or tabbed through.
    if (body && !cover.hasAttribute('data-visibility')) {
      cover.setAttribute('data-visibility', body.style.visibility);
      body.style.setProperty('visibility', 'hidden', 'important');
    }
    if (cover.showModal && !cover.open) cover.showModal();
  }

  function addCover() {
    var cover = addLayer(COVER, 'dialog', 'height: 100%; padding: 25vh 16px 0; background: #f4f5f7');
    cover.setAttribute('data-user', owner);
    cover.setAttribute('aria-label', words.ended);
    cover.addEventListener('cancel', function (event) { event.preventDefault(); });
    var card = add(cover, 'div', 'display: inline-block; max-width: 420px; padding: 32px; ' +
      'border: 1px solid #ccd; border-radius: 10px; background: #fff');
    add(card, 'h1', FONT + 'display: block; font-size: 22px; font-weight: bold; color: #111', words.ended);
    add(card, 'p', FONT + 'display: block; margin: 12px 0 16px; color: #111', mode === 'reload' ? words.unsent : words.kept);
    var link = add(card, 'a', BUTTON, words.signIn);
    link.id = 'signhub-sign-in';
    link.href = location.protocol + '//' + location.host + base + '/_signhub/signin';
    link.target = '_blank';
    link.addEventListener('click', openSignIn);
    // Someone who is still typing must not open a window with their next Enter.
    card.tabIndex = -1;
    card.setAttribute('autofocus', '');
    return cover;
  }

  function openSignIn(event) {
    onSignIn();
    var opened = window.open(event.currentTarget.href, '_blank', 'width=520,height=720');
    if (!opened) return;
    opened.opener = null;
    event.preventDefault();
  }

  function warn() {
    if (root.document.getElementById(WARNING)) return;
    var warning = addLayer(WARNING, 'div', 'padding: 12px; border-bottom: 1px solid #c90; background: #fff4d0');
    warning.setAttribute('role', 'alert');
    add(warning, 'span', FONT + 'margin-right: 16px; color: #111', words.idle);
    // Any input counts as activity, so the button needs no handler.
    add(warning, 'button', BUTTON, words.stay).type = 'button';
  }

  // lift gives the page back to its owner. It returns true if the page is being replaced.
  function lift(isIdle) {
    var cover = ownLayer(COVER);
    if (cover) {
      if (cover.hasAttribute('data-visibility')) {
        root.document.body.style.visibility = cover.getAttribute('data-visibility');
      }
      if (cover.close) cover.close();
      remove(cover);
    }
    if (isIdle) {
      warn();
    } else {
      remove(ownLayer(WARNING));
    }
    if (!mode) return false;
    // The browser sends the same request again, with its form. The delay keeps one that fails again from spinning.
    setTimeout(function () { location.reload(); }, loadedAt + 1000 - Date.now());
    return true;
  }

  function isAnothers() {
    var cover = ownLayer(COVER);
    var covered = cover && cover.getAttribute('data-user');
    return Boolean(covered && owner) && covered !== owner;
  }

  function followLink(target, fragment) {
    var link = document.getElementById('signhub-next');
    if (link && /^https?:$/.test(link.protocol)) {
      target.location.replace(link.href + fragment);
    } else if (document.readyState === 'loading') {
      document.addEventListener('DOMContentLoaded', function () { followLink(target, fragment); });
    }
  }

  // The hub refuses to be framed. This returns false if the frames must stay, and wait under a cover.
  function sendTopToSignIn() {
    if (window === top) {
      followLink(window, location.hash);
      return true;
    }
    var page = root.location;
    var isOurs = root === top && (page.pathname + '/').indexOf(base + '/') === 0;
    if (!isOurs || owner && hidesTypedText()) return false;
    var next = (page.pathname.slice(base.length) || '/') + page.search;
    page.replace(base + '/_signhub/signin?next=' + encodeURIComponent(next) + page.hash);
    return true;
  }

  // moveOn does what one of the agent's own pages is for, and returns false if that takes heartbeats.
  function moveOn() {
    if (mode === 'signin') return sendTopToSignIn();
    if (mode === 'close') window.close();
    if (mode === 'leave') followLink(root === top ? top : window, '');
    return mode === 'close' || mode === 'leave';
  }

  return {
    owner: owner,
    // A page whose owner is unknown could be uncovered for anyone.
    canWait: Boolean(owner || mode),
    movesOn: moveOn(),
    windows: function () { return windowsIn(root).filter(documentOf); },
    hidesTypedText: hidesTypedText,
    isAnothers: isAnothers,
    show: show,
    lift: lift,
    goHome: function () { root.location.replace(base + '/'); }
  };
}
";
        // END copy of agents/heartbeat.js.
    }
}
