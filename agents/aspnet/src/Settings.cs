using System;
using System.Collections.Generic;
using System.Configuration;
using System.IO;
using System.Linq;
using System.Net;
using System.Security.Cryptography.X509Certificates;
using System.Text.RegularExpressions;
using System.Web;
using System.Web.Configuration;
using System.Xml;

namespace Signhub.Internal
{
    /// <summary>The signhub: keys of appSettings, checked.</summary>
    sealed class Settings
    {
        const string Prefix = "signhub:";
        const string UrlPattern = @"^(https?)://([\w.-]+|\[[0-9a-fA-F:]+\])(:\d{1,5})?((?:/[\w~-][\w.~-]*)*)$";
        const string Loopback = @"(.+\.)?localhost|127(\.\d{1,3}){3}|\[::1\]";

        static readonly string[] Names =
        {
            "hub", "system", "secret", "secretFile", "baseUrl", "publicPaths", "trustedProxies", "hubCertificate",
            "graceSeconds", "insecurePlainHttp"
        };

        // Whatever a proxy and a web server might read as two different paths.
        public static readonly Regex Ambiguous =
            new Regex(@"[;\\]|//|%(2[eEfF5]|5[cC]|3[bB]|[uU01])|/(\.|%20| )+(/|$)");

        public readonly List<string> Nodes = new List<string>();
        public readonly X509Certificate2Collection HubCertificates = new X509Certificate2Collection();
        public readonly string SystemId, Secret, Origin, BasePath, Base, CookieName;
        public readonly bool Https;
        public readonly long GraceMs;
        readonly List<string> publicPaths = new List<string>();
        // Each network, as Addresses.Network writes it, and its number of bits.
        readonly Dictionary<string, int> proxies = new Dictionary<string, int>();

        public Settings()
        {
            RefuseUnknownNames();
            ReadNodes();

            Match baseUrl = Url("baseUrl", Value("baseUrl"));
            Https = baseUrl.Groups[1].Value == "https";
            BasePath = baseUrl.Groups[4].Value;
            Origin = new Uri(baseUrl.Value).GetLeftPart(UriPartial.Authority);
            Base = Origin + BasePath;

            SystemId = Value("system");
            Require(SystemId.Is(@"[\w.-]{1,64}"), "system must be the application's System_ID");
            CookieName = "signhub_" + SystemId;
            if (Https)
            {
                CookieName = (BasePath == "" ? "__Host-" : "__Secure-") + CookieName;
            }

            Require((Value("secret") == "") != (Value("secretFile") == ""), "give either secret or secretFile");
            Secret = Value("secret") != "" ? Value("secret") : ReadFile("secretFile");
            Require(Secret.Is("[!-~]{16,}"), "the secret is not one that the hub issued");

            string grace = Value("graceSeconds");
            Require(grace.Is(@"\d{0,5}"), "graceSeconds must be a whole number from 0 to 99999");
            GraceMs = 1000L * (grace == "" ? 60 : XmlConvert.ToInt32(grace));

            ReadPublicPaths();
            ReadProxies();
            ReadCertificates();
        }

        public bool IsPublic(string pathUnderBase)
        {
            return publicPaths.Any((pathUnderBase + "/").Begins) && !Ambiguous.IsMatch(pathUnderBase);
        }

        public bool IsProxy(IPAddress address)
        {
            return proxies.Any(proxy => proxy.Key == Addresses.Network(address, proxy.Value));
        }

        static void RefuseUnknownNames()
        {
            foreach (string key in WebConfigurationManager.AppSettings.AllKeys)
            {
                if (key.StartsWith(Prefix, StringComparison.OrdinalIgnoreCase))
                {
                    string name = key.Substring(Prefix.Length);
                    Require(Names.Contains(name, StringComparer.OrdinalIgnoreCase), key + " is not a setting");
                }
            }
        }

        void ReadNodes()
        {
            foreach (string node in Value("hub").Split(','))
            {
                Match url = Url("hub", node.Trim());
                Nodes.Add(url.Value);
                if (url.Groups[1].Value == "http" && !url.Groups[2].Value.ToLowerInvariant().Is(Loopback))
                {
                    Require(Value("insecurePlainHttp") == "true",
                        "hub must be https, or on loopback, unless insecurePlainHttp is true");
                    Log.Write("WARNING", "insecurePlainHttp sends the secret and every Sign unencrypted");
                }
            }
        }

        void ReadPublicPaths()
        {
            foreach (string path in Value("publicPaths").Items())
            {
                Require(path.Is("/[^*?%]+") && !Ambiguous.IsMatch(path),
                    "publicPaths: " + path + " is not a plain prefix such as /public");
                publicPaths.Add(path.TrimEnd('/') + "/");
            }
        }

        void ReadProxies()
        {
            foreach (string proxy in Value("trustedProxies").Items())
            {
                string problem = "trustedProxies: " + proxy + " is neither an address nor a network";
                string[] parts = proxy.Split(new[] { '/' }, 2);
                IPAddress address = Addresses.Parse(parts[0]);
                Require(address != null && (parts.Length == 1 || parts[1].Is(@"\d{1,3}")), problem);
                int most = 8 * address.GetAddressBytes().Length;
                int bits = parts.Length == 1 ? most : XmlConvert.ToInt32(parts[1]);
                Require(bits <= most, problem);
                proxies[Addresses.Network(address, bits)] = bits;
            }
        }

        void ReadCertificates()
        {
            if (Value("hubCertificate") == "")
            {
                return;
            }
            foreach (Match block in Regex.Matches(ReadFile("hubCertificate"), "-----BEGIN CERTIFICATE-----([^-]+)"))
            {
                HubCertificates.Add(new X509Certificate2(Convert.FromBase64String(block.Groups[1].Value)));
            }
            Require(HubCertificates.Count > 0, "hubCertificate holds no PEM certificate");
        }

        static string Value(string name)
        {
            return (WebConfigurationManager.AppSettings[Prefix + name] ?? "").Trim();
        }

        static Match Url(string name, string text)
        {
            Match url = Regex.Match(text.TrimEnd('/'), UrlPattern, RegexOptions.ECMAScript);
            Require(url.Success, name + " must be a plain URL such as https://host.example.org");
            return url;
        }

        static string ReadFile(string name)
        {
            string path = Path.Combine(HttpRuntime.AppDomainAppPath, Value(name));
            Require(File.Exists(path), name + ": there is no file " + Value(name));
            return File.ReadAllText(path).Trim();
        }

        static void Require(bool holds, string problem)
        {
            if (!holds)
            {
                Log.Write("settings", problem);
                throw new ConfigurationErrorsException("Signhub: " + problem);
            }
        }
    }
}
