using System;
using System.Collections.Generic;
using System.Linq;
using System.Reflection;
using System.Web;

namespace Signhub.Internal
{
    /// <summary>The cookies of one request, and those that its response will set.</summary>
    sealed class Cookies
    {
        // Marks are cookies that hold nothing, and last for a few seconds.
        public const string Arrival = "~arrived", SessionCheck = "~check";
        const int MaxCookie = 4000, NonceSeconds = 1800, MarkSeconds = 10, UntilClosed = -1;

        // HttpCookie has this from .NET 4.7.2, where web.config may give it another default.
        static readonly PropertyInfo SameSite = typeof(HttpCookie).GetProperty("SameSite");

        readonly Settings settings;
        readonly Keys keys;
        readonly Incoming request;
        readonly List<string[]> received;
        readonly List<HttpCookie> toSet = new List<HttpCookie>();

        public Cookies(Agent agent, Incoming request)
        {
            settings = agent.Settings;
            keys = agent.Keys;
            this.request = request;
            received = request.Header("Cookie").Split(';')
                .Select(cookie => cookie.Trim().Split(new[] { '=' }, 2))
                .Where(pair => pair.Length == 2)
                .ToList();
        }

        /// <summary>Whether the browser sent any cookie of the module's, sound or not.</summary>
        public bool HasAny { get { return received.Any(pair => pair[0].Split('~')[0] == settings.CookieName); } }

        string SessionPurpose { get { return "session 2\n" + settings.CookieName + "\n" + request.Browser; } }

        public IEnumerable<string> Values(string name)
        {
            return received.Where(pair => pair[0] == name).Select(pair => pair[1]);
        }

        /// <summary>Returns the session cookie, even an expired one, or null.</summary>
        public SessionCookie ReadSession()
        {
            // A planted or forgotten cookie of the same name must not hide the real one.
            return Values(settings.CookieName).Select(OpenSession).Where(cookie => cookie != null)
                .OrderByDescending(cookie => cookie.ExpiresAt)
                .FirstOrDefault();
        }

        SessionCookie OpenSession(string value)
        {
            byte[] plain = keys.Open(SessionPurpose, value);
            if (plain != null)
            {
                return SessionCookie.FromBytes(plain);
            }
            plain = keys.Open(settings.CookieName + "\n" + request.Network + "\n" + request.Browser, value);
            return plain == null ? null : SessionCookie.FromFirstRelease(plain, keys);
        }

        public void SetSession(SessionCookie cookie)
        {
            string value = keys.Seal(SessionPurpose, cookie.ToBytes());
            if (settings.CookieName.Length + value.Length > MaxCookie)
            {
                Log.Write("cookie", "a Sign is too large for the cookie, so it cannot be renewed");
                cookie.PackedSign = new byte[0];
                value = keys.Seal(SessionPurpose, cookie.ToBytes());
            }
            Set("", value, UntilClosed);
        }

        public void RemoveSession()
        {
            Set("", "", 0);
        }

        /// <summary>Uses the browser's nonce again if it has one, so that tabs do not pile up cookies.</summary>
        public string SetNonce()
        {
            string nonce = Nonces().FirstOrDefault() ?? Binary.Encode(Binary.Random(16));
            Set("~" + nonce, "1", NonceSeconds);
            return nonce;
        }

        public bool HasNonce(string nonce)
        {
            return Nonces().Any(held => Binary.AreEqual(held.Bytes(), nonce.Bytes()));
        }

        IEnumerable<string> Nonces()
        {
            string prefix = settings.CookieName + "~";
            return received.Where(pair => pair[0].Begins(prefix))
                .Select(pair => pair[0].Substring(prefix.Length))
                .Where(nonce => nonce.Is(@"[\w-]{22}"));
        }

        public void SetMark(string mark)
        {
            Set(mark, "1", MarkSeconds);
        }

        /// <summary>Removes a mark, and says whether the browser had it.</summary>
        public bool TakeMark(string mark)
        {
            if (!Values(settings.CookieName + mark).Any())
            {
                return false;
            }
            Set(mark, "", 0);
            return true;
        }

        void Set(string suffix, string value, int seconds)
        {
            var cookie = new HttpCookie(settings.CookieName + suffix, value);
            // This overrules any defaults that web.config has for the application's own cookies.
            cookie.Domain = null;
            cookie.Secure = settings.Https;
            cookie.HttpOnly = true;
            // The path is the only place where .NET 4.5 can write further attributes.
            cookie.Path = (settings.BasePath == "" ? "/" : settings.BasePath) + "; SameSite=Lax";
            if (seconds != UntilClosed)
            {
                cookie.Path += "; Max-Age=" + seconds;
            }
            if (SameSite != null)
            {
                SameSite.SetValue(cookie, Enum.Parse(SameSite.PropertyType, "Lax"));
            }
            toSet.RemoveAll(other => other.Name == cookie.Name);
            toSet.Add(cookie);
        }

        /// <summary>Adds those that the response lacks. IIS drops any Set-Cookie that is not in Cookies.</summary>
        public void AddTo(HttpResponse response)
        {
            foreach (HttpCookie cookie in toSet.Where(cookie => !response.Cookies.AllKeys.Contains(cookie.Name)))
            {
                response.Cookies.Add(cookie);
            }
        }

        /// <summary>Is AddTo for a response that the application will write, and may put in its output cache.</summary>
        public void AddUncached(HttpContext context)
        {
            if (toSet.Count == 0)
            {
                return;
            }
            if (!Runtime.IsMono)
            {
                context.Response.Cache.SetNoServerCaching();
                AddTo(context.Response);
                return;
            }
            // Mono's output cache keeps a response's cookies, whatever its policy says, so these go round it.
            var server = (HttpWorkerRequest)((IServiceProvider)context).GetService(typeof(HttpWorkerRequest));
            foreach (HttpCookie cookie in toSet)
            {
                string attributes = "; Path=" + cookie.Path + "; HttpOnly" + (cookie.Secure ? "; Secure" : "");
                server.SendUnknownResponseHeader("Set-Cookie", cookie.Name + "=" + cookie.Value + attributes);
            }
            toSet.Clear();
        }
    }
}
