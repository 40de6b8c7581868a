using System;
using System.IO;
using System.Linq;
using System.Net;
using System.Net.Sockets;
using System.Text;
using System.Text.RegularExpressions;
using System.Web;

namespace Signhub.Internal
{
    /// <summary>What a request says about itself.</summary>
    sealed class Incoming
    {
        const int MaxForm = 16 << 10, MaxDiscarded = 256 << 20;

        // Path is under the application's root, as ASP.NET has resolved it. Query has its question mark.
        public readonly string Method, Path, Query, Address, Network, UserAgent, Browser;
        readonly Settings settings;
        readonly HttpRequest request;
        readonly string rawPath;
        bool isBodyRead;

        public Incoming(Settings settings, HttpRequest request)
        {
            this.settings = settings;
            this.request = request;
            Method = request.HttpMethod;
            Path = Urls.Under(HttpRuntime.AppDomainAppVirtualPath, request.Path) ?? "/";
            string rawUrl = request.Unvalidated.RawUrl;
            rawPath = Urls.PathOf(rawUrl);
            Query = rawUrl.Substring(rawPath.Length);

            IPAddress client = Client();
            Address = "";
            Network = "";
            if (client != null)
            {
                Address = client.ToString();
                Network = Addresses.Network(client, client.AddressFamily == AddressFamily.InterNetwork ? 24 : 64);
            }
            // Text that XML cannot carry would make the hub's refusal look like an outage.
            UserAgent = new string(Header("User-Agent").Take(512).Select(c => c < ' ' || c > '~' ? '?' : c).ToArray());
            Browser = Regex.Replace(UserAgent, "[0-9._ ]", "");
        }

        public bool IsPublic { get { return settings.IsPublic(Path) && !Settings.Ambiguous.IsMatch(rawPath); } }

        public bool IsPage
        {
            get
            {
                string mode = Header("Sec-Fetch-Mode");
                return Header("Accept").Contains("text/html") && (mode == "" || mode == "navigate")
                    && !Header("X-Requested-With").Equals("XMLHttpRequest", StringComparison.OrdinalIgnoreCase)
                    && Header("X-MicrosoftAjax") == "";
            }
        }

        public bool MayBeInFrame
        {
            get
            {
                string destination = Header("Sec-Fetch-Dest");
                return destination == "" ? HasOwnReferer : destination == "frame" || destination == "iframe";
            }
        }

        /// <summary>Whether the request shows that it comes from a page of this origin.</summary>
        public bool IsSameOrigin
        {
            get
            {
                if (Header("Sec-Fetch-Site") != "")
                {
                    return Header("Sec-Fetch-Site") == "same-origin";
                }
                return Header("Origin") == "" ? HasOwnReferer : Header("Origin") == settings.Origin;
            }
        }

        /// <summary>Whether nothing shows that the request comes from another origin.</summary>
        public bool IsFromThisSite
        {
            get { return IsSameOrigin || Header("Sec-Fetch-Site") + Header("Origin") + Header("Referer") == ""; }
        }

        /// <summary>IIS ignores the case of the base path, but a browser does not when it chooses cookies.</summary>
        public bool HasMiscasedBase
        {
            get { return Urls.Under(settings.BasePath, rawPath) != null && !rawPath.Begins(settings.BasePath); }
        }

        /// <summary>The path and query that the browser asked for, under the base URL.</summary>
        public string Target
        {
            get
            {
                // IIS has decoded the path in RawUrl, which loses the difference between %2F and a slash.
                string sent = request.ServerVariables["UNENCODED_URL"] ?? "";
                string path = sent.Begins("/") ? Urls.PathOf(sent) : rawPath;
                string underBase = Urls.Under(HttpRuntime.AppDomainAppVirtualPath, path)
                    ?? Urls.Under(settings.BasePath, path);
                return Urls.Escape((underBase ?? "/") + Query);
            }
        }

        bool HasOwnReferer { get { return Header("Referer").Begins(settings.Origin + "/"); } }

        public string Header(string name)
        {
            return request.Headers[name] ?? "";
        }

        /// <summary>Returns the body, or nothing if that is too long to be a heartbeat's.</summary>
        public string ReadForm()
        {
            if (request.ContentLength > MaxForm)
            {
                return "";
            }
            isBodyRead = true;
            byte[] form = new BinaryReader(request.InputStream).ReadBytes(MaxForm + 1);
            return form.Length > MaxForm ? "" : Encoding.ASCII.GetString(form);
        }

        /// <summary>A browser that cannot finish its upload shows an error of its own, not the answer.</summary>
        public void DiscardBody()
        {
            if (isBodyRead || request.ContentLength == 0)
            {
                return;
            }
            isBodyRead = true;
            try
            {
                Stream body = request.GetBufferlessInputStream(true);
                var buffer = new byte[16 << 10];
                int left = MaxDiscarded;
                int count;
                do
                {
                    count = body.Read(buffer, 0, Math.Min(buffer.Length, left));
                    left -= count;
                }
                while (count > 0 && left > 0);
            }
            catch (HttpException)
            {
                // The browser has gone, or other code has read the body.
            }
            catch (InvalidOperationException)
            {
                // This is how Mono says that other code has read the body.
            }
        }

        /// <summary>Reads X-Forwarded-For from the right, as far as trusted proxies wrote it.</summary>
        IPAddress Client()
        {
            IPAddress client = Addresses.Parse(request.UserHostAddress ?? "");
            foreach (IPAddress hop in Header("X-Forwarded-For").Items().Reverse().Select(Addresses.Parse))
            {
                if (client == null || hop == null || !settings.IsProxy(client))
                {
                    break;
                }
                client = hop;
            }
            return client;
        }
    }
}
