using System;
using System.Globalization;
using System.Linq;
using System.Text;
using System.Text.RegularExpressions;
using System.Web;

namespace Signhub.Internal
{
    static class Urls
    {
        const int MaxWanted = 4096;

        static readonly Regex JavaSessionId = new Regex(";jsessionid=[^/;]*", RegexOptions.IgnoreCase
            | RegexOptions.CultureInvariant);
        // What a browser, a proxy or the application's own redirect might take for the name of another host.
        static readonly Regex Unsafe = new Regex(@"^(?!/)|^//|\\|%(5[cC]|[01])|/(\.|%2[eE]){1,2}(/|;|$)");

        public static string PathOf(string url)
        {
            return url.Split('?')[0];
        }

        /// <summary>Returns what follows the root, in whichever case, or null if the path is not under it.</summary>
        public static string Under(string root, string path)
        {
            root = root.TrimEnd('/');
            if (!(path + "/").StartsWith(root + "/", StringComparison.OrdinalIgnoreCase))
            {
                return null;
            }
            return path.Length == root.Length ? "/" : path.Substring(root.Length);
        }

        /// <summary>Makes an escaped path and query fit to return to after a sign-in.</summary>
        public static string Wanted(string target)
        {
            string path = PathOf(target);
            string query = target.Substring(path.Length);
            path = JavaSessionId.Replace(path, "");
            if (Unsafe.IsMatch(path))
            {
                return "/";
            }
            return Shortenings(path + query).First(wanted => wanted.Length <= MaxWanted);
        }

        /// <summary>What to fall back on, in order, when a URL is too long.</summary>
        public static string[] Shortenings(string wanted)
        {
            return new[] { wanted, PathOf(wanted), "/" };
        }

        /// <summary>Escapes whatever a header cannot carry, and leaves the escapes that are there.</summary>
        public static string Escape(string url)
        {
            var escaped = new StringBuilder();
            foreach (byte b in url.Bytes())
            {
                if (b > ' ' && b <= '~')
                {
                    escaped.Append((char)b);
                }
                else
                {
                    escaped.Append('%').Append(b.ToString("X2", CultureInfo.InvariantCulture));
                }
            }
            return escaped.ToString();
        }

        /// <summary>Reads a query or a form, without ASP.NET's validation or the application's encoding.</summary>
        public static string Parameter(string encoded, string name)
        {
            string pair = encoded.TrimStart('?').Split('&').FirstOrDefault(each => each.Begins(name + "="));
            return pair == null ? null : HttpUtility.UrlDecode(pair.Substring(name.Length + 1), Encoding.UTF8);
        }
    }
}
