using System;
using System.Collections.Generic;

namespace Signhub.Internal
{
    /// <summary>Who is signed in at the browser that sent a request.</summary>
    sealed class Browser
    {
        readonly Agent agent;
        readonly Incoming request;
        readonly Cookies cookies;
        readonly AppSession session;

        public Browser(Agent agent, Incoming request, Cookies cookies, AppSession session)
        {
            this.agent = agent;
            this.request = request;
            this.cookies = cookies;
            this.session = session;
            Cookie = cookies.ReadSession();
        }

        /// <summary>The session cookie, which may have expired or ended, or null.</summary>
        public SessionCookie Cookie { get; private set; }

        /// <summary>The user whom Judge has admitted, or null.</summary>
        public SignhubUser User { get; private set; }

        /// <summary>Whose pages are open, or the empty string.</summary>
        public string Tag { get { return Cookie == null ? "" : Cookie.Tag; } }

        bool IsKnownToHaveLeft
        {
            get { return Cookie != null && Reasons.EndsAppSession(agent.Poller.FinalReason(Cookie.UserKey)); }
        }

        /// <summary>Throws a HubException if the hub is down and the grace does not cover the user.</summary>
        public Verdict Judge(Activity activity)
        {
            Verdict verdict = JudgeCookie(activity);
            User = verdict.User;
            if (User != null)
            {
                // An administrator may have changed the account since the cookie was sealed.
                string tag = agent.Keys.TagOf(User);
                if (tag != Cookie.Tag)
                {
                    Cookie.Tag = tag;
                    cookies.SetSession(Cookie);
                }
                session.BelongsTo(tag);
            }
            else if (Reasons.EndsAppSession(verdict.Reason))
            {
                session.EndIfOwned();
                session.IsNeeded = agent.Poller.IsFirstCheck(Cookie.UserKey, session.Id);
            }
            return verdict;
        }

        Verdict JudgeCookie(Activity activity)
        {
            if (Cookie == null)
            {
                return new Verdict();
            }
            string ended = agent.Poller.FinalReason(Cookie.UserKey);
            if (ended != null || Cookie.ExpiresAt <= DateTime.UtcNow)
            {
                return new Verdict { Reason = ended ?? Reasons.Expired };
            }
            if (Cookie.Allowed.Contains(request.Address))
            {
                Verdict verdict = agent.Poller.Judge(Cookie.UserKey, activity);
                if (!verdict.MayRenew)
                {
                    return verdict;
                }
            }
            return Cookie.HasSign ? Renew(activity) : new Verdict { Reason = Reasons.Expired };
        }

        Verdict Renew(Activity activity)
        {
            Status status = agent.Renewals.Renew(Cookie, request, activity);
            if (status.User == null)
            {
                return new Verdict { Reason = status.Reason };
            }
            Verdict verdict = agent.Poller.Judge(status.UserKey, activity);
            if (verdict.User != null)
            {
                Keep(status, Cookie.Allowed);
            }
            return verdict;
        }

        /// <summary>A public page gets no user, but it does get the application's session.</summary>
        public void VisitPublicPage()
        {
            if (IsKnownToHaveLeft)
            {
                session.EndIfOwned();
            }
            else if (Tag != "")
            {
                session.BelongsTo(Tag);
            }
        }

        public void SignIn(Status issued)
        {
            if (Cookie != null && Cookie.Tag != agent.Keys.TagOf(issued.User))
            {
                session.End();
            }
            else if (IsKnownToHaveLeft)
            {
                session.EndIfOwned();
                session.IsNeeded = true;
            }
            Keep(issued, new string[0]);
            cookies.SetMark(Cookies.Arrival);
        }

        /// <summary>Throws a HubException if the hub could not be told. The user is signed out here anyway.</summary>
        public void SignOut()
        {
            session.End();
            cookies.RemoveSession();
            cookies.TakeMark(Cookies.Arrival);
            if (Cookie == null)
            {
                return;
            }
            agent.Poller.End(Cookie.UserKey, Reasons.LoggedOut);
            if (Cookie.HasSign)
            {
                agent.Hub.Logout(Cookie.Sign);
            }
        }

        void Keep(Status live, IEnumerable<string> allowedBefore)
        {
            Cookie = SessionCookie.For(live, agent.Keys.TagOf(live.User), allowedBefore, request.Address);
            cookies.SetSession(Cookie);
        }
    }
}
