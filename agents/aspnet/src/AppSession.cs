using System;
using System.Linq;
using System.Web;
using System.Web.Configuration;
using System.Web.SessionState;

namespace Signhub.Internal
{
    /// <summary>The application's own Session, which must never pass from one user to the next.</summary>
    sealed class AppSession
    {
        const string OwnerKey = "signhub:owner";

        static readonly SessionStateSection Config =
            (SessionStateSection)WebConfigurationManager.GetWebApplicationSection("system.web/sessionState");

        /// <summary>Makes ASP.NET lock the session. The request ends before this would run.</summary>
        public sealed class Handler : IHttpHandler, IRequiresSessionState
        {
            public bool IsReusable { get { return true; } }

            public void ProcessRequest(HttpContext context)
            {
                throw new InvalidOperationException("Signhub: a refused request reached its handler");
            }
        }

        // Whether the session must be looked at even if the module answers the request itself.
        public bool IsNeeded;

        readonly HttpContext context;
        readonly Cookies cookies;
        HttpSessionState state;
        string tag;
        bool endsIfOwned, endsAnyway, hasEnded;

        public AppSession(HttpContext context, Cookies cookies)
        {
            this.context = context;
            this.cookies = cookies;
        }

        /// <summary>The ID in the browser's cookie, or null.</summary>
        public string Id
        {
            get
            {
                return Config.Mode == SessionStateMode.Off ? null : cookies.Values(Config.CookieName).FirstOrDefault();
            }
        }

        public bool MustEnd
        {
            get
            {
                if (state == null)
                {
                    return false;
                }
                var owner = state[OwnerKey] as string;
                return endsAnyway || owner != null && (endsIfOwned || tag != null && owner != tag);
            }
        }

        /// <summary>Names the only user who may have the session.</summary>
        public void BelongsTo(string userTag)
        {
            tag = userTag;
        }

        /// <summary>Spares a session that no user has had, such as a public page starts.</summary>
        public void EndIfOwned()
        {
            tag = null;
            endsIfOwned = true;
        }

        public void End()
        {
            endsAnyway = true;
            IsNeeded = true;
        }

        public bool TryAcquire()
        {
            state = context.Session;
            return state != null;
        }

        /// <summary>An empty session is left unmarked, since ASP.NET would then store it and lock it.</summary>
        public void Mark()
        {
            if (state != null && tag != null && state.Count > 0 && state[OwnerKey] == null)
            {
                state[OwnerKey] = tag;
            }
        }

        /// <summary>Response.End skips MarkSession, but a session in this process can still be reached.</summary>
        public void MarkAfterRelease()
        {
            if (state != null && state.Mode == SessionStateMode.InProc)
            {
                Mark();
            }
        }

        /// <summary>Deals with the session of a request that the application will not get.</summary>
        public void Settle()
        {
            if (state == null)
            {
                return;
            }
            if (state.IsReadOnly)
            {
                // Abandon needs the lock, which the request will take when it comes again.
                cookies.SetMark(Cookies.SessionCheck);
                return;
            }
            // A new session began only because the module asked. Its ID may be another application's on this host.
            hasEnded = MustEnd && !state.IsNewSession;
            if (hasEnded || state.IsNewSession)
            {
                state.Abandon();
            }
        }

        /// <summary>ASP.NET would otherwise give the next user's session the same ID.</summary>
        public void RemoveCookieIfEnded()
        {
            // If the session was never reached, taking its ID from the browser is all that can be done.
            if (hasEnded || state == null && (endsAnyway || endsIfOwned))
            {
                var cookie = new HttpCookie(Config.CookieName, "");
                cookie.Path = (Runtime.IsMono ? context.Request.ApplicationPath : "/") + "; Max-Age=0";
                cookie.Expires = new DateTime(2000, 1, 1);
                cookie.HttpOnly = true;
                context.Response.Cookies.Add(cookie);
            }
        }
    }
}
