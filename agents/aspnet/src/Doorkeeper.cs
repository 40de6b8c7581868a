using System;
using System.Xml;

namespace Signhub.Internal
{
    /// <summary>Decides whether the application gets a request, and what is answered if it does not.</summary>
    sealed class Doorkeeper
    {
        public const string Routes = "/_signhub/";

        readonly Agent agent;
        readonly Pages pages;
        readonly Incoming request;
        readonly Cookies cookies;
        readonly Browser browser;

        public Doorkeeper(Agent agent, Incoming request, Cookies cookies, Browser browser)
        {
            this.agent = agent;
            pages = agent.Pages;
            this.request = request;
            this.cookies = cookies;
            this.browser = browser;
        }

        /// <summary>Returns null if the application may have the request.</summary>
        public Answer Decide()
        {
            bool isRoute = request.Path.Begins(Routes);
            if (!isRoute && request.IsPublic)
            {
                browser.VisitPublicPage();
                return null;
            }
            if (request.HasMiscasedBase && !cookies.HasAny)
            {
                // If it is a proxy that changes the case, this cookie comes back and ends the loop.
                cookies.SetNonce();
                return pages.Repeat(request.Target);
            }
            try
            {
                return isRoute ? Route(request.Method + " " + request.Path.Substring(Routes.Length)) : Guard();
            }
            catch (HubException)
            {
                bool mayRepeat = request.Method == "GET" || request.Method == "POST" && request.IsFromThisSite;
                return request.IsPage && mayRepeat ? pages.ReloadAfterOutage() : pages.Outage();
            }
        }

        Answer Guard()
        {
            if (!request.IsPage)
            {
                return browser.Judge(Activity.None).User == null ? pages.NotSignedIn() : null;
            }
            bool isLive = browser.Judge(Activity.Page).User != null;
            bool hasJustArrived = cookies.TakeMark(Cookies.Arrival);
            if (isLive)
            {
                return null;
            }
            if (request.Method == "GET")
            {
                // A cookie that fails at its first use would send the browser round for ever.
                if (hasJustArrived)
                {
                    return pages.CookieWasLost();
                }
                string wanted = Urls.Wanted(request.Target);
                return request.MayBeInFrame ? pages.SignInAtTop(wanted) : Answer.SeeOther(LoginUrl(wanted, false));
            }
            // Sent again from one of these pages, another site's POST would pass for the application's own.
            if (request.Method != "POST" || !request.IsFromThisSite)
            {
                return pages.NotSignedIn();
            }
            // With no tag, the script could not tell whether it is the form's author who has signed in.
            return browser.Tag == "" ? pages.SignInThenReload() : pages.ReloadAfterSignIn();
        }

        Answer Route(string route)
        {
            if (request.Method == "POST" && !request.IsSameOrigin)
            {
                return pages.FromAnotherSite();
            }
            switch (route)
            {
                case "GET callback":
                    return Callback();
                case "GET signin":
                    return SignIn();
                case "GET heartbeat.js":
                    return Script();
                case "POST heartbeat":
                    return Heartbeat();
                case "GET logout":
                    return AskToLogOut();
                case "POST logout":
                    return LogOut();
                default:
                    return pages.NotFound();
            }
        }

        string ReturnUrl(string state)
        {
            return agent.Settings.Base + Routes + "callback?state=" + state;
        }

        string LoginUrl(string wanted, bool isSecondTry)
        {
            var state = new SignInState { Nonce = cookies.SetNonce(), Wanted = wanted, IsSecondTry = isSecondTry };
            return agent.Hub.FindLiveNode() + "/login?system=" + agent.Settings.SystemId
                + "&return=" + Uri.EscapeDataString(ReturnUrl(state.Seal(agent.Keys)));
        }

        Answer SignIn()
        {
            string next = Urls.Parameter(request.Query, "next");
            // Without next, the way back from the hub leads here again.
            string wanted = next == null ? Routes + "signin" : Urls.Wanted(Urls.Escape(next));
            bool isLive = browser.Judge(request.IsPage ? Activity.Page : Activity.None).User != null;
            bool hasJustArrived = cookies.TakeMark(Cookies.Arrival);
            if (isLive)
            {
                return next == null ? pages.Close() : Answer.SeeOther(agent.Settings.Base + wanted);
            }
            return hasJustArrived ? pages.CookieWasLost() : Answer.SeeOther(LoginUrl(wanted, false));
        }

        Answer Callback()
        {
            string sealedState = Urls.Parameter(request.Query, "state") ?? "";
            string ticket = Urls.Parameter(request.Query, "ticket") ?? "";
            SignInState state = SignInState.Open(agent.Keys, sealedState);
            try
            {
                if (!cookies.HasNonce(state.Nonce))
                {
                    return Recover(state, Pages.StateIsUnknown);
                }
                if (!ticket.Is(@"[\w-]{1,200}"))
                {
                    return Recover(state, Pages.TicketIsSpent);
                }
                return Redeem(ticket, ReturnUrl(sealedState), state);
            }
            catch (HubException)
            {
                return pages.SignInFailed(503, Pages.HubIsAway, state.Wanted);
            }
        }

        Answer Redeem(string ticket, string returnUrl, SignInState state)
        {
            long askedAt = Clock.Ms;
            Status issued;
            try
            {
                issued = agent.Hub.RedeemTicket(ticket, returnUrl, request);
            }
            catch (HubException e)
            {
                if (e.Code == "InvalidTicket" || e.Code == "InvalidRequest")
                {
                    return Recover(state, Pages.TicketIsSpent);
                }
                if (e.Code == "AccessDenied" || e.Code == "StrongerAuthRequired")
                {
                    return pages.SignInFailed(403, Pages.AccessIsDenied, state.Wanted);
                }
                throw;
            }
            if (issued.ExpiresAt <= DateTime.UtcNow)
            {
                Log.Write("sign-in", "a new Sign has already expired; check this server's clock");
                return pages.SignInFailed(503, Pages.ClocksDisagree, state.Wanted);
            }
            agent.Poller.Remember(issued, askedAt);
            browser.SignIn(issued);
            return Answer.SeeOther(agent.Settings.Base + state.Wanted);
        }

        /// <summary>Back and bookmarks lead to a callback that cannot be used.</summary>
        Answer Recover(SignInState state, string problem)
        {
            if (browser.Judge(request.IsPage ? Activity.Page : Activity.None).User != null)
            {
                return Answer.SeeOther(agent.Settings.Base + state.Wanted);
            }
            Answer failure = pages.SignInFailed(400, problem, state.Wanted);
            return state.IsSecondTry ? failure : failure.With("Refresh", "0; url=" + LoginUrl(state.Wanted, true));
        }

        Answer Script()
        {
            string call = "signhubHeartbeat({ base: '" + agent.Settings.BasePath + "', user: '" + browser.Tag + "' });";
            return new Answer(200, "text/javascript", HeartbeatScript.Text + call + "\n");
        }

        Answer Heartbeat()
        {
            string form = request.ReadForm();
            // A page that still runs the first release's script sends only a query, and expects a bare number.
            bool isOldScript = Urls.Parameter(form, "idle") == null;
            string idle = Urls.Parameter(isOldScript ? request.Query : form, "idle") ?? "";
            if (!idle.Is(@"\d{1,9}"))
            {
                return pages.BadHeartbeat();
            }
            string pageTag = Urls.Parameter(form, "user") ?? "";
            var activity = new Activity { IsHeartbeat = true, IdleSeconds = XmlConvert.ToInt32(idle) };
            // A page that the last user left open says nothing about the present one.
            Verdict verdict = browser.Judge(IsAnotherUsers(pageTag) ? Activity.None : activity);
            if (verdict.User == null || IsAnotherUsers(pageTag))
            {
                Answer refusal = verdict.User == null ? pages.NotSignedIn() : pages.AnotherUser();
                return IsPublicPage(Urls.Parameter(form, "page")) ? refusal.With("Signhub-Page", "public") : refusal;
            }
            if (isOldScript)
            {
                return new Answer(200, "text/plain", XmlConvert.ToString(verdict.PollSeconds));
            }
            string json = "{\"poll\":" + verdict.PollSeconds;
            if (verdict.IdleInSeconds != null)
            {
                json += ",\"idleIn\":" + verdict.IdleInSeconds;
            }
            if (verdict.User.GetClaim("signhub:proof_seconds") != null)
            {
                json += ",\"device\":true";
            }
            return new Answer(200, "application/json", json + "}");
        }

        bool IsAnotherUsers(string pageTag)
        {
            return pageTag != "" && browser.Tag != "" && !Binary.AreEqual(pageTag.Bytes(), browser.Tag.Bytes());
        }

        bool IsPublicPage(string page)
        {
            string underBase = Urls.Under(agent.Settings.BasePath, page ?? "");
            return underBase != null && agent.Settings.IsPublic(underBase);
        }

        Answer AskToLogOut()
        {
            try
            {
                return pages.ConfirmLogout(browser.Judge(Activity.None).User);
            }
            catch (HubException)
            {
                return pages.ConfirmLogout(null);
            }
        }

        Answer LogOut()
        {
            try
            {
                browser.SignOut();
            }
            catch (HubException)
            {
                return pages.LogoutFailed(agent.Hub.Node + "/logout");
            }
            string atHub = agent.Hub.Node + "/logout";
            return request.MayBeInFrame ? pages.Leave(atHub) : Answer.SeeOther(atHub);
        }
    }
}
