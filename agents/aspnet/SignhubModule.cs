// Code generated from the sources under agents/ by "make generate". DO NOT EDIT.

// Signhub single sign-on for an ASP.NET application. Its manual is docs/aspnet-agent.md.
// This is C# 5, so that App_Code can compile it.
#define TRACE
using System.Collections.Generic;
using System.Collections.ObjectModel;
using System.Configuration;
using System.Diagnostics;
using System.Globalization;
using System.IO.Compression;
using System.IO;
using System.Linq;
using System.Net.Security;
using System.Net.Sockets;
using System.Net;
using System.Reflection;
using System.Security.Cryptography.X509Certificates;
using System.Security.Cryptography;
using System.Security.Principal;
using System.Text.RegularExpressions;
using System.Text;
using System.Threading;
using System.Web.Configuration;
using System.Web.Hosting;
using System.Web.SessionState;
using System.Web;
using System.Xml;
using System;

namespace Signhub
{
    using Signhub.Internal;

    public sealed class SignhubModule : IHttpModule
    {
        // Lazy keeps the exception, so bad settings fail every request. A host may go on without a module whose
        // Init threw.
        static readonly Lazy<Agent> agent = new Lazy<Agent>(() => new Agent());
        static readonly object VisitKey = new object();

        public void Init(HttpApplication application)
        {
            application.AuthenticateRequest += (sender, unused) =>
            {
                var visit = new Visit(agent.Value, application.Context);
                application.Context.Items[VisitKey] = visit;
                visit.Begin();
            };
            application.PostResolveRequestCache += Step(visit => visit.ChooseHandler());
            // Page methods run in PostAcquireRequestState, so the session is checked before that if it can be.
            application.AcquireRequestState += Step(visit => visit.CheckSession(false));
            application.PostAcquireRequestState += Step(visit => visit.CheckSession(true));
            application.PostRequestHandlerExecute += Step(visit => visit.MarkSession());
            application.EndRequest += Step(visit => visit.End());
        }

        public void Dispose()
        {
        }

        static EventHandler Step(Action<Visit> step)
        {
            return (sender, unused) =>
            {
                var visit = (Visit)((HttpApplication)sender).Context.Items[VisitKey];
                if (visit != null)
                {
                    step(visit);
                }
            };
        }
    }
}

namespace Signhub.Internal
{
    static class Addresses
    {
        static readonly Regex Decorated = new Regex(@"^\[(.*)\](:\d+)?$|^([\d.]+):\d+$");

        /// <summary>Reads an address with or without a port, brackets or a zone. It returns null if it fails.</summary>
        public static IPAddress Parse(string text)
        {
            string bare = Decorated.Replace(text, "$1$3").Split('%')[0];
            IPAddress address;
            if (!bare.Is(@"(0|[1-9]\d*)(\.(0|[1-9]\d*)){3}|.*:.*") || !IPAddress.TryParse(bare, out address))
            {
                return null;
            }
            return address.IsIPv4MappedToIPv6 ? new IPAddress(address.GetAddressBytes().Skip(12).ToArray()) : address;
        }

        public static string Network(IPAddress address, int bits)
        {
            byte[] bytes = address.GetAddressBytes();
            for (int bit = bits; bit < 8 * bytes.Length; bit++)
            {
                bytes[bit / 8] &= (byte)~(0x80 >> bit % 8);
            }
            return Binary.Encode(bytes) + "/" + bits;
        }
    }
}

// The module is compiled with the application, whose own Log or Settings must not clash with "using Signhub".
namespace Signhub.Internal
{
    /// <summary>What all the requests of one application share.</summary>
    sealed class Agent
    {
        public readonly Settings Settings = new Settings();
        public readonly Keys Keys;
        public readonly HubClient Hub;
        public readonly Poller Poller;
        public readonly Renewals Renewals;
        public readonly Pages Pages;

        public Agent()
        {
            Keys = new Keys(Settings);
            Hub = new HubClient(Settings);
            Poller = new Poller(Hub, Settings.GraceMs);
            Renewals = new Renewals(Hub, Poller);
            Pages = new Pages(Settings);
            new Feed(Hub, Poller).Start();
        }
    }
}

namespace Signhub.Internal
{
    sealed class Answer
    {
        readonly int status;
        readonly string type, body;
        readonly Dictionary<string, string> headers = new Dictionary<string, string>();

        public Answer(int status, string type, string body)
        {
            this.status = status;
            this.type = type;
            this.body = body;
            headers["X-Content-Type-Options"] = "nosniff";
            // The callback's URL holds a ticket. With no-referrer, a form's Origin would be "null".
            headers["Referrer-Policy"] = "same-origin";
            if (status == 401)
            {
                headers["WWW-Authenticate"] = "Signhub";
            }
            if (status == 503)
            {
                headers["Retry-After"] = "10";
            }
        }

        public static Answer SeeOther(string url)
        {
            return new Answer(303, "text/plain", "").With("Location", url);
        }

        public Answer With(string header, string value)
        {
            headers[header] = value;
            return this;
        }

        public void WriteTo(HttpResponse response)
        {
            response.StatusCode = status;
            response.TrySkipIisCustomErrors = true;
            response.SuppressFormsAuthenticationRedirect = true;
            response.ContentType = type;
            response.ContentEncoding = new UTF8Encoding(false);
            response.Cache.SetCacheability(HttpCacheability.NoCache);
            response.Cache.SetNoStore();
            response.RedirectLocation = headers.ContainsKey("Location") ? headers["Location"] : null;
            foreach (KeyValuePair<string, string> header in headers.Where(header => header.Key != "Location"))
            {
                response.AppendHeader(header.Key, header.Value);
            }
            response.Write(body);
        }
    }
}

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

namespace Signhub.Internal
{
    static class Binary
    {
        static readonly RandomNumberGenerator random = RandomNumberGenerator.Create();

        public static byte[] Random(int count)
        {
            var bytes = new byte[count];
            random.GetBytes(bytes);
            return bytes;
        }

        /// <summary>Takes the same time wherever the two differ.</summary>
        public static bool AreEqual(byte[] a, byte[] b)
        {
            int difference = a.Length ^ b.Length;
            for (int i = 0; i < a.Length && i < b.Length; i++)
            {
                difference |= a[i] ^ b[i];
            }
            return difference == 0;
        }

        public static string Encode(byte[] bytes)
        {
            return Convert.ToBase64String(bytes).TrimEnd('=').Replace('+', '-').Replace('/', '_');
        }

        public static byte[] Decode(string text)
        {
            string padded = text.PadRight((text.Length + 3) / 4 * 4, '=');
            return Convert.FromBase64String(padded.Replace('-', '+').Replace('_', '/'));
        }

        public static byte[] Deflate(byte[] bytes)
        {
            var packed = new MemoryStream();
            using (var deflate = new DeflateStream(packed, CompressionMode.Compress))
            {
                deflate.Write(bytes, 0, bytes.Length);
            }
            return packed.ToArray();
        }

        /// <summary>The caller must have checked the seal, because the size of the result has no limit.</summary>
        public static byte[] Inflate(byte[] packed)
        {
            var bytes = new MemoryStream();
            using (var inflate = new DeflateStream(new MemoryStream(packed), CompressionMode.Decompress))
            {
                inflate.CopyTo(bytes);
            }
            return bytes.ToArray();
        }
    }

    static class Strings
    {
        public static byte[] Bytes(this string text)
        {
            return Encoding.UTF8.GetBytes(text);
        }

        public static bool Begins(this string text, string prefix)
        {
            return text.StartsWith(prefix, StringComparison.Ordinal);
        }

        /// <summary>Says whether the whole text matches. In the pattern, \w and \d are ASCII only.</summary>
        public static bool Is(this string text, string pattern)
        {
            return Regex.IsMatch(text, "^(?:" + pattern + @")(?![\s\S])", RegexOptions.ECMAScript);
        }

        public static IEnumerable<string> Items(this string list)
        {
            return list.Split(',').Select(item => item.Trim()).Where(item => item != "");
        }
    }

    static class Xml
    {
        public static string Element(string name, string text)
        {
            return "<" + name + ">" + System.Security.SecurityElement.Escape(text) + "</" + name + ">";
        }

        public static IEnumerable<XmlNode> Children(this XmlNode parent, string name)
        {
            return parent.ChildNodes.Cast<XmlNode>().Where(node => node.LocalName == name);
        }

        public static XmlNode Child(this XmlNode parent, string name)
        {
            XmlNode child = parent.Children(name).FirstOrDefault();
            if (child == null)
            {
                throw new IOException("the reply has no " + name);
            }
            return child;
        }

        public static string Text(this XmlNode parent, string name)
        {
            return parent.Child(name).InnerText;
        }

        public static string OptionalText(this XmlNode parent, string name)
        {
            return parent.Children(name).Select(child => child.InnerText).FirstOrDefault();
        }
    }
}

namespace Signhub.Internal
{
    /// <summary>Tells the poller of each Sign that ends, for as long as the application runs.</summary>
    sealed class Feed : IRegisteredObject
    {
        const int RetryMs = 1000;

        readonly HubClient hub;
        readonly Poller poller;
        readonly ManualResetEventSlim stopped = new ManualResetEventSlim();
        string cursor;

        public Feed(HubClient hub, Poller poller)
        {
            this.hub = hub;
            this.poller = poller;
        }

        public void Start()
        {
            HostingEnvironment.RegisterObject(this);
            Background.Start("feed", Follow);
        }

        // Polls and renewals end by themselves, and the application's last requests may still need them.
        public void Stop(bool immediate)
        {
            stopped.Set();
            hub.StopFeed();
            HostingEnvironment.UnregisterObject(this);
        }

        void Follow()
        {
            while (!stopped.IsSet)
            {
                long retryAt = Clock.Ms + RetryMs;
                // A hub that is stopping answers at once with nothing, so the next call waits unless there was news.
                if (!ReadNews())
                {
                    stopped.Wait((int)Math.Max(0, retryAt - Clock.Ms));
                }
            }
        }

        bool ReadNews()
        {
            try
            {
                Endings endings = hub.GetEndedSigns(cursor);
                poller.NoteFeed(endings, cursor == null);
                bool moved = endings.Cursor != cursor;
                cursor = endings.Cursor;
                return moved;
            }
            catch (HubException e)
            {
                if (e.Code == "InvalidRequest")
                {
                    cursor = null;
                }
                return false;
            }
        }
    }
}

namespace Signhub.Internal
{
    /// <summary>A bounded map, which drops what was not used during a whole generation. Its caller locks it.</summary>
    sealed class Generations<T> where T : class
    {
        readonly int limit;
        Dictionary<string, T> recent = new Dictionary<string, T>(), older = new Dictionary<string, T>();

        public Generations(int limit)
        {
            this.limit = limit;
        }

        public T Find(string key)
        {
            T value;
            if (!recent.TryGetValue(key, out value) && older.TryGetValue(key, out value))
            {
                Put(key, value);
            }
            return value;
        }

        public void Put(string key, T value)
        {
            if (recent.Count >= limit / 2)
            {
                older = recent;
                recent = new Dictionary<string, T>();
            }
            recent[key] = value;
        }
    }
}

namespace Signhub.Internal
{
    /// <summary>The hub's SOAP operations. Each logs its failure, and throws it as a HubException.</summary>
    sealed class HubClient
    {
        public const int MaxIdleSeconds = 31536000;
        const string Namespace = "urn:signhub:sso:v1";
        const int TimeoutMs = 5000, MaxReply = 64 << 20;
        // This is below the idle limits of common proxies.
        const int FeedWaitSeconds = 25;

        readonly List<string> nodes;
        readonly string credentials;
        readonly HubTrust trust;
        volatile string node;
        volatile bool failing, feedStopped;
        volatile HttpWebRequest feedCall;

        public HubClient(Settings settings)
        {
            nodes = settings.Nodes;
            node = nodes[0];
            credentials = "Basic " + Convert.ToBase64String((settings.SystemId + ":" + settings.Secret).Bytes());
            if (settings.HubCertificates.Count > 0)
            {
                trust = new HubTrust(settings.HubCertificates);
            }
            // Before .NET 4.6 the default stops at TLS 1.0, which the hub refuses. Zero leaves it to the system.
            if (ServicePointManager.SecurityProtocol != 0)
            {
                ServicePointManager.SecurityProtocol |= SecurityProtocolType.Tls12;
            }
        }

        /// <summary>The node that last answered.</summary>
        public string Node { get { return node; } }

        /// <summary>Whether the last call, other than the feed's, found no node that worked.</summary>
        public bool IsFailing { get { return failing; } }

        /// <summary>Where a browser can be sent. Any answer shows that a node is up.</summary>
        public string FindLiveNode()
        {
            if (nodes.Count == 1 || failing)
            {
                return node;
            }
            try
            {
                Call("ValidateSign", Xml.Element("Sign", "-"), result => result);
            }
            catch (HubException)
            {
                // The browser may have better luck.
            }
            return node;
        }

        public Status RedeemTicket(string ticket, string returnUrl, Incoming from)
        {
            string content = Xml.Element("Ticket", ticket) + Xml.Element("ReturnURL", returnUrl) + Client(from, 0);
            return Call("RedeemTicket", content, result =>
            {
                Status issued = Status.ReadUser(result.Child("User"));
                issued.Sign = result.Text("Sign");
                return issued;
            });
        }

        public Status RenewSign(string sign, Incoming from, long idleSeconds)
        {
            return Call("RenewSign", Xml.Element("Sign", sign) + Client(from, idleSeconds), result =>
            {
                Status status = Status.Read(result.Child("Status"));
                if (status.User != null)
                {
                    status.Sign = result.Text("Sign");
                }
                return status;
            });
        }

        public void Logout(string sign)
        {
            Call("Logout", Xml.Element("Sign", sign), result => result);
        }

        /// <summary>Writes one element of the content of PollSigns.</summary>
        public static string Poll(string userKey, long idleSeconds, int revision, bool hold)
        {
            return "<Poll>" + Xml.Element("User_Key", userKey) + Idle(idleSeconds)
                + Xml.Element("Revision", XmlConvert.ToString(revision))
                + Xml.Element("Hold", XmlConvert.ToString(hold)) + Xml.Element("Warn", "true") + "</Poll>";
        }

        public Changes PollSigns(string polls)
        {
            return Call("PollSigns", polls, result =>
            {
                var changes = new Changes { PollSeconds = Math.Max(1, XmlConvert.ToInt32(result.Text("PollSeconds"))) };
                foreach (XmlNode change in result.Children("Change"))
                {
                    Status status = Status.Read(change.Child("Status"));
                    status.Revision = XmlConvert.ToInt32(change.Text("Revision"));
                    changes.ByKey[change.Text("User_Key")] = status;
                }
                return changes;
            });
        }

        /// <summary>Waits for Signs to end. With no cursor, it returns the present one at once.</summary>
        public Endings GetEndedSigns(string cursor)
        {
            string content = cursor == null ? "" : Xml.Element("Cursor", cursor);
            content += Xml.Element("WaitSeconds", XmlConvert.ToString(FeedWaitSeconds));
            return CallAnyNode("GetEndedSigns", content, true, result =>
            {
                var endings = new Endings { Cursor = result.Text("Cursor") };
                foreach (XmlNode ended in result.Children("Ended"))
                {
                    endings.ReasonByKey[ended.Text("User_Key")] = ended.Text("Reason");
                }
                return endings;
            });
        }

        public void StopFeed()
        {
            feedStopped = true;
            HttpWebRequest call = feedCall;
            if (call != null)
            {
                call.Abort();
            }
        }

        static string Client(Incoming from, long idleSeconds)
        {
            return "<Client>" + Xml.Element("IP", from.Address) + Xml.Element("UserAgent", from.UserAgent)
                + Idle(idleSeconds) + "</Client>";
        }

        static string Idle(long seconds)
        {
            return Xml.Element("IdleSeconds", XmlConvert.ToString(Math.Min(seconds, MaxIdleSeconds)));
        }

        T Call<T>(string operation, string content, Func<XmlNode, T> read)
        {
            try
            {
                T result = CallAnyNode(operation, content, false, read);
                failing = false;
                return result;
            }
            catch (HubException e)
            {
                failing = e.IsOutage;
                throw;
            }
        }

        /// <summary>Asks each node in turn, beginning with the one that last answered.</summary>
        T CallAnyNode<T>(string operation, string content, bool isFeed, Func<XmlNode, T> read)
        {
            int first = nodes.IndexOf(node);
            for (int tried = 1; ; tried++)
            {
                string candidate = nodes[(first + tried - 1) % nodes.Count];
                try
                {
                    XmlNode body = Exchange(Prepare(candidate, operation, isFeed), Envelope(operation, content));
                    T result = read(ResultOf(operation, body));
                    node = candidate;
                    return result;
                }
                catch (Exception e)
                {
                    HubException failure = e as HubException ?? HubException.Unavailable(e.Message);
                    if (isFeed && feedStopped)
                    {
                        throw failure;
                    }
                    Log.Write(operation + " at " + candidate + ": " + failure.Code, failure.Message);
                    if (tried == nodes.Count || !failure.IsOutage)
                    {
                        throw failure;
                    }
                }
            }
        }

        HttpWebRequest Prepare(string url, string operation, bool isFeed)
        {
            var http = (HttpWebRequest)WebRequest.Create(url + "/soap/sso");
            http.Method = "POST";
            http.ContentType = "text/xml; charset=utf-8";
            http.Headers["Authorization"] = credentials;
            http.Headers["SOAPAction"] = "\"" + Namespace + "/" + operation + "\"";
            http.Timeout = isFeed ? TimeoutMs + 1000 * FeedWaitSeconds : TimeoutMs;
            http.ReadWriteTimeout = http.Timeout;
            http.AllowAutoRedirect = false;
            // A group of our own never has a connection that other code chose to trust.
            http.ConnectionGroupName = "signhub";
            if (http.RequestUri.Scheme == "http")
            {
                http.Proxy = null;
            }
            if (trust != null)
            {
                http.ServerCertificateValidationCallback =
                    (sender, leaf, sent, errors) => trust.Accepts(url, leaf, sent, errors);
            }
            http.ServicePoint.Expect100Continue = false;
            http.ServicePoint.UseNagleAlgorithm = false;
            http.ServicePoint.ConnectionLimit = Math.Max(http.ServicePoint.ConnectionLimit, 64);
            if (isFeed)
            {
                feedCall = http;
                if (feedStopped)
                {
                    http.Abort();
                }
            }
            return http;
        }

        static byte[] Envelope(string operation, string content)
        {
            return ("<s:Envelope xmlns:s=\"http://schemas.xmlsoap.org/soap/envelope/\"><s:Body>"
                + "<" + operation + " xmlns=\"" + Namespace + "\">" + content + "</" + operation + ">"
                + "</s:Body></s:Envelope>").Bytes();
        }

        /// <summary>Returns the Body of the reply.</summary>
        static XmlNode Exchange(HttpWebRequest http, byte[] envelope)
        {
            http.ContentLength = envelope.Length;
            using (Stream stream = http.GetRequestStream())
            {
                stream.Write(envelope, 0, envelope.Length);
            }
            using (HttpWebResponse response = ResponseOf(http))
            {
                int status = (int)response.StatusCode;
                if (status != 200 && status != 500)
                {
                    throw new IOException("HTTP " + status + (status == 401 ? "; check system and secret" : ""));
                }
                var limits = new XmlReaderSettings
                {
                    DtdProcessing = DtdProcessing.Prohibit,
                    XmlResolver = null,
                    MaxCharactersInDocument = MaxReply
                };
                var document = new XmlDocument { XmlResolver = null };
                using (XmlReader reader = XmlReader.Create(response.GetResponseStream(), limits))
                {
                    document.Load(reader);
                }
                return document.DocumentElement.Child("Body");
            }
        }

        static HttpWebResponse ResponseOf(HttpWebRequest http)
        {
            try
            {
                return (HttpWebResponse)http.GetResponse();
            }
            catch (WebException e)
            {
                if (e.Response == null)
                {
                    throw;
                }
                return (HttpWebResponse)e.Response;
            }
        }

        static XmlNode ResultOf(string operation, XmlNode body)
        {
            if (body.Children("Fault").Any())
            {
                XmlNode detail = body.Child("Fault").Child("detail").Child("HubFaultDetail");
                throw new HubException(detail.Text("ErrorCode"), detail.Text("ErrorText"));
            }
            return body.Child(operation + "Response").Child(operation + "Result");
        }
    }
}

namespace Signhub.Internal
{
    /// <summary>Checks the hub's certificate against those of hubCertificate, in place of the system's roots.</summary>
    sealed class HubTrust
    {
        const int DnsNameTag = 0x82, AddressTag = 0x87;

        readonly X509Certificate2Collection trusted;

        public HubTrust(X509Certificate2Collection trusted)
        {
            this.trusted = trusted;
        }

        public bool Accepts(string url, X509Certificate certificate, X509Chain sent, SslPolicyErrors errors)
        {
            if ((errors & ~SslPolicyErrors.RemoteCertificateChainErrors) != 0)
            {
                return false;
            }
            var leaf = new X509Certificate2(certificate);
            if (!Names(leaf, new Uri(url).DnsSafeHost.ToLowerInvariant()))
            {
                return false;
            }
            // Mono's X509Chain cannot read an ECDSA key, which the hub's self-made certificate has.
            if (IsTrusted(leaf))
            {
                return leaf.NotBefore <= DateTime.Now && DateTime.Now <= leaf.NotAfter;
            }
            var chain = new X509Chain();
            chain.ChainPolicy.RevocationMode = X509RevocationMode.NoCheck;
            chain.ChainPolicy.VerificationFlags = X509VerificationFlags.AllowUnknownCertificateAuthority;
            chain.ChainPolicy.ExtraStore.AddRange(trusted);
            if (sent != null)
            {
                chain.ChainPolicy.ExtraStore.AddRange(sent.ChainPolicy.ExtraStore);
            }
            // Build checks dates and signatures but accepts any root, so one link must be ours, byte for byte.
            return chain.Build(leaf)
                && chain.ChainElements.Cast<X509ChainElement>().Any(link => IsTrusted(link.Certificate));
        }

        bool IsTrusted(X509Certificate2 certificate)
        {
            return trusted.Cast<X509Certificate2>().Any(ours => ours.RawData.SequenceEqual(certificate.RawData));
        }

        /// <summary>Mono reports no name mismatch once a chain has failed, so this reads subjectAltName.</summary>
        static bool Names(X509Certificate2 leaf, string host)
        {
            X509Extension names = leaf.Extensions["2.5.29.17"];
            if (names == null)
            {
                return false;
            }
            byte[] der = names.RawData;
            int at = 1;
            ReadLength(der, ref at);
            while (at < der.Length)
            {
                int tag = der[at++];
                int length = ReadLength(der, ref at);
                if (IsHost(tag, der.Skip(at).Take(length).ToArray(), host))
                {
                    return true;
                }
                at = checked(at + length);
            }
            return false;
        }

        static int ReadLength(byte[] der, ref int at)
        {
            int first = der[at++];
            if (first < 128)
            {
                return first;
            }
            int length = 0;
            for (int digits = first - 128; digits > 0; digits--)
            {
                length = checked(256 * length + der[at++]);
            }
            return length;
        }

        static bool IsHost(int tag, byte[] value, string host)
        {
            IPAddress address = Addresses.Parse(host);
            if (address != null)
            {
                return tag == AddressTag && value.SequenceEqual(address.GetAddressBytes());
            }
            string name = Encoding.ASCII.GetString(value).ToLowerInvariant();
            return tag == DnsNameTag && (name == host || name == Regex.Replace(host, @"^[^.]+\.", "*."));
        }
    }
}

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

namespace Signhub.Internal
{
    /// <summary>The keys that come from the secret, and what is done with them.</summary>
    sealed class Keys
    {
        const int MacBytes = 32, BlockBytes = 16;

        readonly byte[] cipherKey, macKey, tagKey;

        public Keys(Settings settings)
        {
            byte[] secret = settings.Secret.Bytes();
            cipherKey = Hmac(secret, ("signhub aspnet cookie cipher 1 " + settings.SystemId).Bytes());
            macKey = Hmac(secret, ("signhub aspnet cookie mac 1 " + settings.SystemId).Bytes());
            tagKey = Hmac(secret, ("signhub aspnet tag 1 " + settings.SystemId).Bytes());
        }

        public string TagOf(SignhubUser user)
        {
            return Digest(user.Id + "\n" + user.Name);
        }

        public string Digest(string text)
        {
            return Binary.Encode(Hmac(tagKey, text.Bytes()).Take(16).ToArray());
        }

        /// <summary>A sealed value is HMAC | IV | AES-CBC(plain). The HMAC also covers the purpose.</summary>
        public string Seal(string purpose, byte[] plain)
        {
            byte[] iv = Binary.Random(BlockBytes);
            using (Aes aes = Aes.Create())
            using (ICryptoTransform cipher = aes.CreateEncryptor(cipherKey, iv))
            {
                byte[] body = iv.Concat(cipher.TransformFinalBlock(plain, 0, plain.Length)).ToArray();
                return Binary.Encode(Mac(purpose, body).Concat(body).ToArray());
            }
        }

        /// <summary>Returns null unless the value was sealed for this purpose.</summary>
        public byte[] Open(string purpose, string value)
        {
            if (!value.Is(@"[\w-]{86,4096}") || value.Length % 4 == 1)
            {
                return null;
            }
            byte[] whole = Binary.Decode(value);
            byte[] body = whole.Skip(MacBytes).ToArray();
            if (!Binary.AreEqual(Mac(purpose, body), whole.Take(MacBytes).ToArray()))
            {
                return null;
            }
            using (Aes aes = Aes.Create())
            using (ICryptoTransform cipher = aes.CreateDecryptor(cipherKey, body.Take(BlockBytes).ToArray()))
            {
                return cipher.TransformFinalBlock(body, BlockBytes, body.Length - BlockBytes);
            }
        }

        byte[] Mac(string purpose, byte[] body)
        {
            return Hmac(macKey, (purpose + "\n").Bytes().Concat(body).ToArray());
        }

        static byte[] Hmac(byte[] key, byte[] data)
        {
            using (var hmac = new HMACSHA256(key))
            {
                return hmac.ComputeHash(data);
            }
        }
    }
}

namespace Signhub.Internal
{
    static class Log
    {
        const int QuietMs = 60000;

        sealed class Topic
        {
            public long QuietUntil;
            public int Skipped;
        }

        static readonly Generations<Topic> topics = new Generations<Topic>(1000);

        public static void Failure(string subject, Exception e)
        {
            // ASP.NET aborts threads as a matter of course, when it unloads the application.
            if (!(e is ThreadAbortException))
            {
                Write(subject, e.GetType().Name + ": " + e.Message);
            }
        }

        /// <summary>Writes a line a minute about each subject, and counts the rest. It never throws.</summary>
        public static void Write(string subject, string text)
        {
            lock (topics)
            {
                Topic last = topics.Find(subject) ?? new Topic();
                if (Clock.Ms < last.QuietUntil)
                {
                    last.Skipped++;
                    return;
                }
                if (last.Skipped > 0)
                {
                    text += " (and " + last.Skipped + " more since the last such line)";
                }
                topics.Put(subject, new Topic { QuietUntil = Clock.Ms + QuietMs });
            }
            try
            {
                Trace.TraceError("Signhub: " + subject + ": " + text);
            }
            catch (Exception)
            {
                // A broken trace listener leaves nowhere to report to.
            }
        }
    }
}

namespace Signhub.Internal
{
    sealed class Pages
    {
        public const string HubIsAway = "The sign-in service is not answering. Try again in a moment.";
        public const string TicketIsSpent = "This sign-in is too old or has already been used.";
        public const string StateIsUnknown = "Cookies may be turned off for this site: allow them, and try again. "
            + "Otherwise this sign-in was used already, took too long, or began in another browser.";
        public const string AccessIsDenied =
            "Your account may not enter this application. Ask your administrator for access.";
        public const string ClocksDisagree =
            "This application and the sign-in service disagree about the time. Tell your administrator.";

        const string NotSignedInTitle = "You are not signed in", FailedTitle = "You could not be signed in";
        const string OutageTitle = "Your sign-in cannot be checked";
        const string SignInRoute = Doorkeeper.Routes + "signin";
        const int MaxNext = 2000;

        const string Style = ":root { color-scheme: light dark; }\n"
            + "body { display: grid; place-items: center; min-height: 90vh; margin: 0 1rem;\n"
            + "  font: 0.9375rem/1.55 system-ui, sans-serif; }\n"
            + "main { max-width: 24rem; padding: 2rem; border: 1px solid #8885; border-radius: 10px;\n"
            + "  overflow-wrap: anywhere; }\n"
            + "h1 { margin: 0; font-size: 1.4rem; line-height: 1.25; }\n"
            + "a, button { display: inline-block; padding: 0.5rem 1rem; border: 0; border-radius: 6px;\n"
            + "  background: #2850c4; color: #fff; font: inherit; text-decoration: none; cursor: pointer; }\n";

        readonly Settings settings;
        readonly string policy;

        public Pages(Settings settings)
        {
            this.settings = settings;
            // This class, unlike SHA256.Create's, is allowed where Windows is set to use only FIPS algorithms.
            using (var sha = new SHA256CryptoServiceProvider())
            {
                string hash = Convert.ToBase64String(sha.ComputeHash(Style.Bytes()));
                policy = "default-src 'none'; base-uri 'none'; style-src 'sha256-" + hash + "'";
            }
        }

        /// <summary>Has the browser send the same request again, body and all.</summary>
        public Answer Repeat(string target)
        {
            return new Answer(307, "text/plain", "").With("Location", settings.Base + target);
        }

        public Answer NotSignedIn()
        {
            return Notice(401, NotSignedInTitle, "Nothing was changed. Sign in, and try again.");
        }

        public Answer AnotherUser()
        {
            return Notice(409, "Another user is signed in", "This page belongs to someone who has left.");
        }

        public Answer CookieWasLost()
        {
            return Notice(403, FailedTitle, "Your sign-in was lost on the way to this page. "
                + "That happens when a cookie is blocked, or your network address keeps changing.");
        }

        public Answer Outage()
        {
            return Notice(503, OutageTitle, HubIsAway);
        }

        public Answer FromAnotherSite()
        {
            return Notice(403, "Nothing was changed", "This request came from another site.");
        }

        public Answer NotFound()
        {
            return Notice(404, "Not found", "There is no such page.");
        }

        public Answer BadHeartbeat()
        {
            return Notice(400, "Bad request", "idle must be a whole number of seconds.");
        }

        public Answer SignInFailed(int status, string text, string wanted)
        {
            return Plain(status, FailedTitle, text, Link(settings.Base + wanted, "_top", "Try again"));
        }

        public Answer SignInThenReload()
        {
            const string text = "Nothing has been saved yet. Sign in in another window, and then reload this page.";
            return Plain(401, NotSignedInTitle, text, SignInWindowLink());
        }

        public Answer ConfirmLogout(SignhubUser user)
        {
            string text = "This signs you out of every application.";
            if (user != null)
            {
                text = "You are signed in as " + user.DisplayName + ". " + text;
            }
            string form = "<form method=\"post\" action=\"" + settings.BasePath + Doorkeeper.Routes + "logout\">"
                + "<button id=\"logout\">Sign out</button></form>";
            return Plain(200, "Sign out?", text, form);
        }

        public Answer LogoutFailed(string atHub)
        {
            const string text = "You may still be signed in, because the sign-in service is not answering. "
                + "Try again in a moment, or close the browser.";
            return Plain(503, "You are not fully signed out", text, Link(atHub, "_top", "Try again"));
        }

        public Answer SignInAtTop(string wanted)
        {
            string next = Urls.Shortenings(wanted).Where(shorter => shorter.Length <= MaxNext)
                .Select(Uri.EscapeDataString)
                .First(escaped => escaped.Length <= MaxNext);
            string link = Link(settings.BasePath + SignInRoute + "?next=" + next, "_top", "Sign in");
            return Scripted("signin", 401, NotSignedInTitle, "Sign in to see this page.", link);
        }

        public Answer ReloadAfterSignIn()
        {
            const string text = "Nothing has been saved yet. Sign in again, and then reload this page.";
            return Scripted("reload", 401, "Your session has ended", text, SignInWindowLink());
        }

        public Answer ReloadAfterOutage()
        {
            const string text = "The sign-in service is not answering. "
                + "Keep this page open, and it will try again by itself.";
            return Scripted("reload", 503, OutageTitle, text, "");
        }

        public Answer Close()
        {
            string link = Link(settings.Base + "/", "_top", "Go to the application");
            return Scripted("close", 200, "You are signed in", "You can close this window.", link);
        }

        public Answer Leave(string atHub)
        {
            string link = Link(atHub, "_top", "Continue");
            return Scripted("leave", 200, "Signing out", "You have left this application.", link);
        }

        string SignInWindowLink()
        {
            return Link(settings.BasePath + SignInRoute, "_blank", "Sign in");
        }

        static string Link(string url, string target, string label)
        {
            string href = WebUtility.HtmlEncode(url);
            return "<a id=\"signhub-next\" href=\"" + href + "\" target=\"" + target + "\">" + label + "</a>";
        }

        Answer Notice(int status, string title, string text)
        {
            return Plain(status, title, text, Link(settings.Base + "/", "_top", "Back to the application"));
        }

        // The application's own frames may show these pages.
        Answer Plain(int status, string title, string text, string control)
        {
            return new Answer(status, "text/html", Html("", title, text, control, ""))
                .With("Content-Security-Policy", policy + "; frame-ancestors 'self'");
        }

        Answer Scripted(string role, int status, string title, string text, string control)
        {
            string script = "<script src=\"" + settings.BasePath + Doorkeeper.Routes + "heartbeat.js\"></script>\n";
            string html = Html(" data-signhub=\"" + role + "\"", title, text, control, script);
            return new Answer(status, "text/html", html)
                .With("Content-Security-Policy", policy + "; script-src 'self'; connect-src 'self'");
        }

        static string Html(string attributes, string title, string text, string control, string script)
        {
            return "<!doctype html>\n<html lang=\"en\"" + attributes + ">\n<meta charset=\"utf-8\">\n"
                + "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n"
                + "<title>" + title + "</title>\n<style>" + Style + "</style>\n"
                + "<main>\n<h1>" + title + "</h1>\n<p>" + WebUtility.HtmlEncode(text) + "</p>\n"
                + control + "\n</main>\n" + script + "</html>\n";
        }
    }
}

namespace Signhub.Internal
{
    /// <summary>What one request says of its user.</summary>
    sealed class Activity
    {
        public static readonly Activity Page = new Activity { IsPage = true };
        public static readonly Activity None = new Activity { IdleSeconds = HubClient.MaxIdleSeconds };

        public bool IsPage, IsHeartbeat;
        public long IdleSeconds;
    }

    /// <summary>Whom a request may pass as. With no User, Reason says why, or is null if there is no cookie.</summary>
    sealed class Verdict
    {
        public SignhubUser User;
        public string Reason;
        public bool MayRenew;
        public int PollSeconds;
        public long? IdleInSeconds;
    }

    /// <summary>Judges Signs by the hub's recent answers, and asks it in batches. Times are from Clock.</summary>
    sealed class Poller
    {
        public const int PatienceMs = 500;
        const int MaxSigns = 20000, MaxBatch = 1000, BatchDelayMs = 250;
        // This matches none of the hub's revisions, so the answer brings the whole user.
        const int NoRevision = -1;

        sealed class KnownSign
        {
            public string Key;
            public Status Live;
            public int Revision = NoRevision;
            public int PollSeconds;
            // When the last answer's call began, so that a slow answer earns no extra time.
            public long AskedAt = long.MinValue;
            public long ActiveAt = -1000L * HubClient.MaxIdleSeconds;
            public long? IdleEndsAt;
            // A final reason never clears, so an answer that was under way cannot undo a logout.
            public string Reason;
            public bool IsFinal;
            public bool HeartbeatSincePage, HubHolds;
            public string CheckedSessionId;
            public Batch Queued;
        }

        sealed class Batch
        {
            public readonly List<KnownSign> Signs = new List<KnownSign>();
            public long DueAt, AskedAt;
            public bool IsDone;
        }

        readonly HubClient hub;
        readonly long graceMs;
        // The gate guards all that follows, and is pulsed whenever a batch is hurried, begins or ends.
        readonly object gate = new object();
        readonly Generations<KnownSign> signs = new Generations<KnownSign>(MaxSigns);
        readonly List<Batch> queue = new List<Batch>();
        Batch sending;
        bool working;
        // An older answer may have been overtaken by an ending that the feed will not tell.
        long feedStartedAt;

        public Poller(HubClient hub, long graceMs)
        {
            this.hub = hub;
            this.graceMs = graceMs;
        }

        /// <summary>Throws a HubException if the hub is down and the grace does not cover the user.</summary>
        public Verdict Judge(string userKey, Activity activity)
        {
            lock (gate)
            {
                KnownSign sign = Find(userKey);
                if (sign.Reason != null)
                {
                    return VerdictOn(sign);
                }
                sign.ActiveAt = Math.Max(sign.ActiveAt, Clock.Ms - 1000 * activity.IdleSeconds);
                if (activity.IsPage || activity.IsHeartbeat)
                {
                    sign.HeartbeatSincePage = activity.IsHeartbeat;
                }
                if (!LastAnswerWillDo(sign, activity))
                {
                    Await(Enqueue(sign, !activity.IsHeartbeat), sign);
                }
                else if (activity.IsHeartbeat || activity.IsPage && !sign.HubHolds)
                {
                    Enqueue(sign, false);
                }
                return VerdictOn(sign);
            }
        }

        /// <summary>Says why a Sign has ended for good, or returns null. It never asks the hub.</summary>
        public string FinalReason(string userKey)
        {
            lock (gate)
            {
                KnownSign sign = signs.Find(userKey);
                return sign != null && sign.IsFinal ? sign.Reason : null;
            }
        }

        /// <summary>Records a live Sign that a call other than a poll returned.</summary>
        public void Remember(Status live, long askedAt)
        {
            lock (gate)
            {
                KnownSign sign = Find(live.UserKey);
                if (sign.IsFinal)
                {
                    return;
                }
                sign.Reason = null;
                sign.HubHolds = false;
                if (askedAt >= sign.AskedAt)
                {
                    sign.Live = live;
                    sign.Revision = NoRevision;
                    sign.PollSeconds = live.PollSeconds;
                    sign.AskedAt = askedAt;
                }
            }
        }

        /// <summary>Records a final ending, even of a Sign that is not known here.</summary>
        public void End(string userKey, string reason)
        {
            lock (gate)
            {
                NoteEnding(Find(userKey), reason, true);
            }
        }

        /// <summary>A Sign that is not known needs no record, since the hub is asked at its first use.</summary>
        public void NoteFeed(Endings endings, bool isFirst)
        {
            lock (gate)
            {
                if (isFirst)
                {
                    feedStartedAt = Clock.Ms;
                }
                foreach (KeyValuePair<string, string> ending in endings.ReasonByKey)
                {
                    KnownSign sign = signs.Find(ending.Key);
                    if (sign != null)
                    {
                        NoteEnding(sign, ending.Value, false);
                    }
                }
            }
        }

        /// <summary>Is true once for each pair, so a covered page's heartbeats leave the session's lock be.</summary>
        public bool IsFirstCheck(string userKey, string sessionId)
        {
            lock (gate)
            {
                KnownSign sign = Find(userKey);
                bool isFirst = sign.CheckedSessionId != sessionId;
                sign.CheckedSessionId = sessionId;
                return isFirst;
            }
        }

        KnownSign Find(string userKey)
        {
            KnownSign sign = signs.Find(userKey);
            if (sign == null)
            {
                sign = new KnownSign { Key = userKey };
                signs.Put(userKey, sign);
            }
            return sign;
        }

        static void NoteEnding(KnownSign sign, string reason, bool isFinal)
        {
            if (!Reasons.EndsAppSession(sign.Reason))
            {
                sign.Reason = reason;
            }
            sign.IsFinal |= isFinal || reason != Reasons.Expired;
        }

        static bool IsWithin(KnownSign sign, long extraMs)
        {
            return sign.Live != null && Clock.Ms - sign.AskedAt < 1000L * sign.PollSeconds + extraMs;
        }

        bool LastAnswerWillDo(KnownSign sign, Activity activity)
        {
            if (activity.IsHeartbeat)
            {
                return IsWithin(sign, 1000L * sign.PollSeconds + 1000) && sign.IdleEndsAt == null;
            }
            return IsWithin(sign, 0) && sign.AskedAt >= feedStartedAt;
        }

        static Verdict VerdictOn(KnownSign sign)
        {
            if (sign.Reason != null)
            {
                return new Verdict { Reason = sign.Reason, MayRenew = !sign.IsFinal };
            }
            // The lifetime may have been raised since, which a poll does not report.
            if (sign.Live.ExpiresAt <= DateTime.UtcNow)
            {
                return new Verdict { Reason = Reasons.Expired, MayRenew = true };
            }
            var verdict = new Verdict { User = sign.Live.User, PollSeconds = sign.PollSeconds };
            if (sign.IdleEndsAt != null)
            {
                verdict.IdleInSeconds = Math.Max(1, (sign.IdleEndsAt.Value - Clock.Ms + 500) / 1000);
            }
            return verdict;
        }

        /// <summary>A Sign never joins a call that has begun, whose answer may be out of date.</summary>
        Batch Enqueue(KnownSign sign, bool hurry)
        {
            if (sign.Queued == null)
            {
                if (queue.Count == 0 || queue.Last().Signs.Count == MaxBatch)
                {
                    queue.Add(new Batch { DueAt = Clock.Ms + BatchDelayMs });
                }
                sign.Queued = queue.Last();
                sign.Queued.Signs.Add(sign);
            }
            if (sign.Queued.DueAt != 0 && (hurry || sign.Queued.Signs.Count == MaxBatch))
            {
                sign.Queued.DueAt = 0;
                Monitor.PulseAll(gate);
            }
            if (!working)
            {
                Background.Start("polls", Work);
                working = true;
            }
            return sign.Queued;
        }

        /// <summary>Returns once the Sign has an answer that may be used. Waiting releases the gate.</summary>
        void Await(Batch batch, KnownSign sign)
        {
            long began = Clock.Ms;
            while (!batch.IsDone && sign.Reason == null)
            {
                long left = WaitUntil(sign, began) - Clock.Ms;
                if (left <= 0)
                {
                    break;
                }
                Monitor.Wait(gate, (int)Math.Min(left, PatienceMs));
            }
            bool answered = batch.IsDone && sign.AskedAt >= batch.AskedAt;
            if (!answered && sign.Reason == null && !IsWithin(sign, graceMs))
            {
                throw HubException.Unavailable("the hub has not answered");
            }
        }

        long WaitUntil(KnownSign sign, long began)
        {
            bool inGrace = IsWithin(sign, graceMs);
            if (hub.IsFailing)
            {
                return inGrace ? began : began + PatienceMs;
            }
            return inGrace && sending != null ? sending.AskedAt + PatienceMs : long.MaxValue;
        }

        /// <summary>Sends one batch at a time, so answers keep their order. It ends when none is left.</summary>
        void Work()
        {
            for (Batch batch = NextBatch(); batch != null; batch = NextBatch())
            {
                Changes changes = null;
                try
                {
                    changes = hub.PollSigns(Describe(batch));
                }
                catch (HubException)
                {
                    // The client has logged it, and each waiting request finds that it has no answer.
                }
                catch (Exception e)
                {
                    Log.Failure("polls", e);
                }
                Finish(batch, changes);
            }
        }

        Batch NextBatch()
        {
            lock (gate)
            {
                while (queue.Count > 0)
                {
                    long delay = queue[0].DueAt - Clock.Ms;
                    if (delay > 0)
                    {
                        Monitor.Wait(gate, (int)delay);
                        continue;
                    }
                    sending = queue[0];
                    sending.AskedAt = Clock.Ms;
                    sending.Signs.ForEach(sign => sign.Queued = null);
                    queue.RemoveAt(0);
                    Monitor.PulseAll(gate);
                    return sending;
                }
                working = false;
                return null;
            }
        }

        string Describe(Batch batch)
        {
            lock (gate)
            {
                var polls = new StringBuilder();
                foreach (KnownSign sign in batch.Signs)
                {
                    sign.HubHolds = !sign.HeartbeatSincePage;
                    long idleSeconds = (Clock.Ms - sign.ActiveAt) / 1000;
                    polls.Append(HubClient.Poll(sign.Key, idleSeconds, sign.Revision, sign.HubHolds));
                }
                return polls.ToString();
            }
        }

        /// <summary>Changes is null if the call failed.</summary>
        void Finish(Batch batch, Changes changes)
        {
            lock (gate)
            {
                foreach (KnownSign sign in batch.Signs)
                {
                    if (changes == null)
                    {
                        sign.HubHolds = false;
                    }
                    else
                    {
                        Record(sign, changes, batch.AskedAt);
                    }
                }
                batch.IsDone = true;
                sending = null;
                Monitor.PulseAll(gate);
            }
        }

        static void Record(KnownSign sign, Changes changes, long askedAt)
        {
            Status change;
            changes.ByKey.TryGetValue(sign.Key, out change);
            if (change != null && change.User == null)
            {
                NoteEnding(sign, change.Reason, false);
                return;
            }
            if (change == null && sign.Live == null)
            {
                Log.Write("PollSigns", "the answer leaves out a Sign that was new to this server");
                return;
            }
            if (askedAt < sign.AskedAt)
            {
                return;
            }
            sign.AskedAt = askedAt;
            sign.PollSeconds = changes.PollSeconds;
            sign.IdleEndsAt = null;
            if (change != null)
            {
                sign.Live = change;
                sign.Revision = change.Revision;
                sign.IdleEndsAt = askedAt + 1000L * change.IdleSecondsLeft;
            }
        }
    }
}

namespace Signhub.Internal
{
    /// <summary>Calls RenewSign. Requests with the same Sign and address share a call, and its result.</summary>
    sealed class Renewals
    {
        const int MaxRenewals = 4000, SharedMs = 10000;

        sealed class Renewal
        {
            public readonly ManualResetEventSlim Done = new ManualResetEventSlim();
            // Read these after Done. Status is null if the call failed.
            public Status Status;
            public long DoneAt;
        }

        readonly HubClient hub;
        readonly Poller poller;
        readonly Generations<Renewal> renewals = new Generations<Renewal>(MaxRenewals);

        public Renewals(HubClient hub, Poller poller)
        {
            this.hub = hub;
            this.poller = poller;
        }

        /// <summary>The result may be seconds old, so the caller must still ask the poller about a live one.</summary>
        public Status Renew(SessionCookie cookie, Incoming from, Activity activity)
        {
            string key = cookie.UserKey + " " + from.Address;
            Renewal renewal;
            lock (renewals)
            {
                renewal = renewals.Find(key);
                if (renewal == null || IsSpent(renewal))
                {
                    // The call has a thread of its own, so that the request can give up on it.
                    var fresh = new Renewal();
                    Background.Start("renewal", () => Call(fresh, cookie, from, activity));
                    renewals.Put(key, fresh);
                    renewal = fresh;
                }
            }
            if (!renewal.Done.Wait(hub.IsFailing ? Poller.PatienceMs : Timeout.Infinite) || renewal.Status == null)
            {
                throw HubException.Unavailable("the hub has not answered");
            }
            return renewal.Status;
        }

        static bool IsSpent(Renewal renewal)
        {
            return renewal.Done.IsSet && (renewal.Status == null || Clock.Ms - renewal.DoneAt >= SharedMs);
        }

        void Call(Renewal renewal, SessionCookie cookie, Incoming from, Activity activity)
        {
            try
            {
                long askedAt = Clock.Ms;
                Status status = hub.RenewSign(cookie.Sign, from, activity.IdleSeconds);
                if (status.User != null)
                {
                    poller.Remember(status, askedAt);
                }
                else if (status.Reason != Reasons.ClientMismatch)
                {
                    poller.End(cookie.UserKey, status.Reason);
                }
                renewal.Status = status;
            }
            catch (HubException)
            {
                // The client has logged it.
            }
            finally
            {
                renewal.DoneAt = Clock.Ms;
                renewal.Done.Set();
            }
        }
    }
}

namespace Signhub.Internal
{
    static class Reasons
    {
        public const string Expired = "Expired", LoggedOut = "LoggedOut", Revoked = "Revoked";
        public const string ClientMismatch = "ClientMismatch", Unknown = "Unknown";

        public static bool EndsAppSession(string reason)
        {
            return reason == LoggedOut || reason == Revoked;
        }
    }

    sealed class HubException : Exception
    {
        public readonly string Code;

        public HubException(string code, string message) : base(message)
        {
            Code = code;
        }

        public bool IsOutage { get { return Code == "Unavailable" || Code == "Internal"; } }

        public static HubException Unavailable(string message)
        {
            return new HubException("Unavailable", message);
        }
    }

    /// <summary>What the hub said of one Sign. It has a User if the Sign is live, and otherwise a Reason.</summary>
    sealed class Status
    {
        const string IdleClaim = "signhub:idle_seconds_left";

        public string Reason;
        public SignhubUser User;
        public string UserKey;
        // Only a Sign that has just been issued or renewed has its text here.
        public string Sign;
        public DateTime ExpiresAt;
        public int PollSeconds;
        public int? IdleSecondsLeft;
        public int Revision;

        public static Status Read(XmlNode status)
        {
            if (XmlConvert.ToBoolean(status.Text("Valid")))
            {
                return ReadUser(status.Child("User"));
            }
            return new Status { Reason = status.OptionalText("Reason") ?? Reasons.Unknown };
        }

        public static Status ReadUser(XmlNode user)
        {
            var claims = new Dictionary<string, string>();
            foreach (XmlNode claim in user.Children("Claim").Reverse())
            {
                claims[claim.Text("Name")] = claim.Text("Value");
            }
            var status = new Status
            {
                UserKey = user.Text("User_Key"),
                ExpiresAt = XmlConvert.ToDateTimeOffset(user.Text("ExpiresAt")).UtcDateTime,
                PollSeconds = Math.Max(1, XmlConvert.ToInt32(user.Text("PollSeconds")))
            };
            if (claims.ContainsKey(IdleClaim))
            {
                status.IdleSecondsLeft = XmlConvert.ToInt32(claims[IdleClaim]);
                claims.Remove(IdleClaim);
            }
            status.User = new SignhubUser(user, claims);
            return status;
        }
    }

    /// <summary>The answer to PollSigns. A Sign that is not listed is live and unchanged.</summary>
    sealed class Changes
    {
        public int PollSeconds;
        public readonly Dictionary<string, Status> ByKey = new Dictionary<string, Status>();
    }

    /// <summary>The answer to GetEndedSigns.</summary>
    sealed class Endings
    {
        public string Cursor;
        public readonly Dictionary<string, string> ReasonByKey = new Dictionary<string, string>();
    }
}

namespace Signhub.Internal
{
    static class Background
    {
        public static void Start(string name, Action work)
        {
            var thread = new Thread(() => Run(name, work)) { Name = "Signhub " + name, IsBackground = true };
            if (ExecutionContext.IsFlowSuppressed())
            {
                thread.Start();
                return;
            }
            // The thread must not keep the identity of the request that happened to start it.
            using (ExecutionContext.SuppressFlow())
            {
                thread.Start();
            }
        }

        // An exception that left the thread would end the worker process.
        static void Run(string name, Action work)
        {
            try
            {
                work();
            }
            catch (Exception e)
            {
                Log.Failure(name, e);
            }
        }
    }

    static class Clock
    {
        static readonly Stopwatch watch = Stopwatch.StartNew();

        /// <summary>Milliseconds that only ever go forward.</summary>
        public static long Ms { get { return watch.ElapsedMilliseconds; } }
    }

    static class Runtime
    {
        public static readonly bool IsMono = Type.GetType("Mono.Runtime") != null;
    }
}

namespace Signhub.Internal
{
    /// <summary>What the session cookie holds.</summary>
    sealed class SessionCookie
    {
        const int MaxAddresses = 4;

        public DateTime ExpiresAt;
        public string UserKey;
        // The tag is empty in a cookie of the first release.
        public string Tag = "";
        // The addresses that the hub has allowed, the latest last.
        public List<string> Allowed = new List<string>();
        // A Sign with long names fits only when it is decoded and deflated. This is empty if it did not fit.
        public byte[] PackedSign;

        public bool HasSign { get { return PackedSign.Length > 0; } }
        public string Sign { get { return Binary.Encode(Binary.Inflate(PackedSign)); } }

        public static SessionCookie For(Status live, string tag, IEnumerable<string> allowedBefore, string address)
        {
            List<string> allowed = allowedBefore.Where(other => other != address).ToList();
            allowed.Add(address);
            return new SessionCookie
            {
                ExpiresAt = live.ExpiresAt,
                UserKey = live.UserKey,
                Tag = tag,
                Allowed = allowed.Skip(allowed.Count - MaxAddresses).ToList(),
                PackedSign = Binary.Deflate(Binary.Decode(live.Sign))
            };
        }

        public byte[] ToBytes()
        {
            var bytes = new MemoryStream();
            using (var writer = new BinaryWriter(bytes))
            {
                writer.Write(ExpiresAt.Ticks);
                writer.Write(UserKey);
                writer.Write(Tag);
                writer.Write(string.Join(" ", Allowed));
                writer.Write(PackedSign);
            }
            return bytes.ToArray();
        }

        public static SessionCookie FromBytes(byte[] bytes)
        {
            using (var reader = new BinaryReader(new MemoryStream(bytes)))
            {
                var cookie = new SessionCookie();
                cookie.ExpiresAt = new DateTime(reader.ReadInt64(), DateTimeKind.Utc);
                cookie.UserKey = reader.ReadString();
                cookie.Tag = reader.ReadString();
                cookie.Allowed = reader.ReadString().Split(' ').ToList();
                cookie.PackedSign = reader.ReadBytes(bytes.Length);
                return cookie;
            }
        }

        /// <summary>The first release kept no User_Key, so a digest stands for it until the hub is asked.</summary>
        public static SessionCookie FromFirstRelease(byte[] bytes, Keys keys)
        {
            var cookie = new SessionCookie();
            cookie.ExpiresAt = new DateTime(BitConverter.ToInt64(bytes, 0), DateTimeKind.Utc);
            cookie.PackedSign = bytes.Skip(sizeof(long)).ToArray();
            cookie.UserKey = keys.Digest(Binary.Encode(cookie.PackedSign));
            return cookie;
        }
    }
}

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

namespace Signhub.Internal
{
    /// <summary>What a sign-in carries to the hub and back, in its return URL.</summary>
    sealed class SignInState
    {
        const string Purpose = "state 2";
        // With the ticket, this keeps the callback's query under ASP.NET's default limit of 2,048 characters.
        const int MaxLength = 1800;

        public string Nonce = "", Wanted = "/";
        public bool IsSecondTry;

        public string Seal(Keys keys)
        {
            return Urls.Shortenings(Wanted).Select(wanted => Seal(keys, wanted)).First(s => s.Length <= MaxLength);
        }

        string Seal(Keys keys, string wanted)
        {
            var bytes = new MemoryStream();
            using (var writer = new BinaryWriter(bytes))
            {
                writer.Write(IsSecondTry);
                writer.Write(Nonce);
                // The nonce stays out of this, or the state's length would give it away.
                writer.Write(Binary.Deflate(wanted.Bytes()));
            }
            return keys.Seal(Purpose, bytes.ToArray());
        }

        /// <summary>A state that is not ours gives one that matches no nonce, and wants the home page.</summary>
        public static SignInState Open(Keys keys, string value)
        {
            var state = new SignInState();
            byte[] bytes = keys.Open(Purpose, value);
            if (bytes == null)
            {
                return state;
            }
            using (var reader = new BinaryReader(new MemoryStream(bytes)))
            {
                state.IsSecondTry = reader.ReadBoolean();
                state.Nonce = reader.ReadString();
                state.Wanted = Encoding.UTF8.GetString(Binary.Inflate(reader.ReadBytes(bytes.Length)));
                return state;
            }
        }
    }
}

namespace Signhub
{
    using Signhub.Internal;

    /// <summary>What HttpContext.User holds. Its Name is the user's account in this application.</summary>
    [Serializable]
    public sealed class SignhubUser : IPrincipal, IIdentity
    {
        readonly ReadOnlyCollection<string> roles;
        readonly Dictionary<string, string> claims;

        internal SignhubUser(XmlNode user, Dictionary<string, string> claims)
        {
            Name = user.Text("Account");
            Id = user.Text("User_ID");
            LoginName = user.Text("User_LoginName");
            DisplayName = user.Text("User_Name");
            roles = user.Children("Role").Select(role => role.InnerText).ToList().AsReadOnly();
            this.claims = claims;
        }

        public string Name { get; private set; }
        public string Id { get; private set; }
        public string LoginName { get; private set; }
        public string DisplayName { get; private set; }
        public IList<string> Roles { get { return roles; } }
        public IIdentity Identity { get { return this; } }
        public string AuthenticationType { get { return "Signhub"; } }
        public bool IsAuthenticated { get { return true; } }

        public bool IsInRole(string role)
        {
            return roles.Contains(role);
        }

        public string GetClaim(string name)
        {
            string value;
            return claims.TryGetValue(name, out value) ? value : null;
        }
    }
}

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

namespace Signhub.Internal
{
    /// <summary>Takes one request through ASP.NET's pipeline.</summary>
    sealed class Visit
    {
        readonly Agent agent;
        readonly HttpContext context;
        readonly Incoming request;
        readonly Cookies cookies;
        readonly AppSession session;
        // The module's own answer, while it waits for the application's session to be ended.
        Answer postponed;
        bool isAnswered;

        public Visit(Agent agent, HttpContext context)
        {
            this.agent = agent;
            this.context = context;
            request = new Incoming(agent.Settings, context.Request);
            cookies = new Cookies(agent, request);
            session = new AppSession(context, cookies);
        }

        public void Begin()
        {
            var browser = new Browser(agent, request, cookies, session);
            Answer answer = new Doorkeeper(agent, request, cookies, browser).Decide();
            if (answer == null && cookies.TakeMark(Cookies.SessionCheck))
            {
                request.DiscardBody();
                Postpone(agent.Pages.Repeat(request.Target));
                return;
            }
            if (answer == null)
            {
                Admit(browser.User);
                return;
            }
            if (browser.Cookie != null)
            {
                request.DiscardBody();
            }
            if (session.IsNeeded && session.Id != null)
            {
                Postpone(answer);
                return;
            }
            Send(answer);
            context.ApplicationInstance.CompleteRequest();
        }

        void Admit(SignhubUser user)
        {
            if (user != null)
            {
                context.User = user;
                Thread.CurrentPrincipal = user;
                // The kernel's cache would answer without asking any module.
                context.Response.DisableKernelCache();
                context.Response.Cache.SetCacheability(HttpCacheability.Private);
            }
            cookies.AddUncached(context);
        }

        /// <summary>ASP.NET hands out a session only later in the pipeline, so the request must go on.</summary>
        void Postpone(Answer answer)
        {
            postponed = answer;
            context.SkipAuthorization = true;
            // Under its own path, the output cache or another module might serve the page that was refused.
            context.RewritePath("~" + Doorkeeper.Routes + "session", "", "");
        }

        public void ChooseHandler()
        {
            if (postponed != null)
            {
                context.RemapHandler(new AppSession.Handler());
            }
        }

        public void CheckSession(bool isLastChance)
        {
            if (!session.TryAcquire() && !isLastChance)
            {
                return;
            }
            if (postponed == null && !session.MustEnd)
            {
                session.Mark();
                return;
            }
            if (postponed == null)
            {
                // A request cannot have a second session, so the browser is asked to send it again.
                postponed = agent.Pages.Repeat(request.Target);
                request.DiscardBody();
            }
            session.Settle();
            context.ApplicationInstance.CompleteRequest();
        }

        public void MarkSession()
        {
            session.Mark();
        }

        public void End()
        {
            if (isAnswered)
            {
                return;
            }
            try
            {
                if (postponed == null)
                {
                    session.MarkAfterRelease();
                    // The application may have cleared the response's cookies.
                    cookies.AddTo(context.Response);
                    return;
                }
                // Code of the application's, such as Session_Start, may have failed or answered on the way here.
                if (context.Error != null)
                {
                    Log.Failure("ending the application's session", context.Error);
                    context.ClearError();
                }
                context.Response.ClearHeaders();
                context.Response.ClearContent();
                context.Response.Cookies.Clear();
                session.RemoveCookieIfEnded();
                Send(postponed);
            }
            catch (HttpException e)
            {
                // The application has already sent the headers. The next request renews a lost cookie again.
                Log.Failure("finishing a response", e);
            }
        }

        void Send(Answer answer)
        {
            isAnswered = true;
            cookies.AddTo(context.Response);
            answer.WriteTo(context.Response);
        }
    }
}

namespace Signhub.Internal
{
    static class HeartbeatScript
    {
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
  // Dictation makes only input events, and a screen reader only clicks.
  var INPUTS = ['keydown', 'input', 'click', 'pointerdown', 'pointermove', 'mousemove', 'wheel', 'scroll',
    'touchstart'];
  var url = settings.url || settings.base + '/_signhub/heartbeat';
  var cover = settings.url ? null : signhubCover(settings.base, settings.user, hurry);
  var pollSeconds = settings.poll || 2;
  var wasLive = false;
  var isDevice = false;
  var warned = false;
  var hasTriedToLeave = false;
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
    hasTriedToLeave = false;
    warned = 'idleIn' in answer && lastInput < started - 1000;
    stopped = cover.lift(warned);
  }

  function noteEnding() {
    if (cover && cover.canWait) {
      // A device signs in by itself, so its page need not wait for a person unless one has typed in it.
      if (isDevice && !cover.holdsWork()) tryToLeave(loadAgain);
      cover.show();
    } else if (!isLeaving()) {
      stopped = true;
      if (mayReload()) loadAgain();
    }
  }

  // Unlike location.reload, this never sends a form again.
  function loadAgain() {
    location.replace(location.href.split('#')[0]);
  }

  function noteStranger() {
    cover.show();
    tryToLeave(cover.goHome);
  }

  // The page may ask whether to stay. It then asks only once, and stays covered until its owner is back.
  function tryToLeave(leave) {
    if (hasTriedToLeave || isLeaving()) return;
    hasTriedToLeave = true;
    leave();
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
  var MAX_OWNERS = 200;
  var COVERED = 'data-signhub-covered';
  var HIDING = '[' + COVERED + '] * { visibility: hidden !important; transition: none !important }';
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

  // Old pages have globals named parent and length, so frames are found through their elements.
  function outermostWindow() {
    var found = window;
    try {
      while (found.frameElement) found = found.frameElement.ownerDocument.defaultView;
    } catch (anotherOrigin) {
      // Then this is as far as the script can reach.
    }
    return found;
  }

  function windowsIn(outer) {
    var page = documentOf(outer);
    var frames = page ? page.querySelectorAll('frame, iframe') : [];
    var found = [outer];
    for (var i = 0; i < frames.length; i++) {
      if (frames[i].contentWindow) found = found.concat(windowsIn(frames[i].contentWindow));
    }
    return found;
  }

  // Back may restore a page, or what was typed in it, and then the user who is signed in need not be its owner.
  function ownerOfPage() {
    try {
      var entry = window.navigation && window.navigation.currentEntry;
      var place = entry ? entry.key : location.pathname + location.search.slice(0, 200);
      var owners = JSON.parse(sessionStorage.getItem(OWNERS)) || { first: signedInUser, pages: {} };
      var known = owners.pages[place];
      if (window.performance.navigation.type === 2) return known || owners.first || signedInUser;
      // Where the browser does not name its history's entries, two users' pages may share a place. It is then nobody's.
      var isShared = !entry && known && known !== signedInUser;
      if (signedInUser) owners.pages[place] = isShared ? 'nobody' : signedInUser;
      owners.first = owners.first || signedInUser;
      Object.keys(owners.pages).slice(0, -MAX_OWNERS).forEach(function (old) { delete owners.pages[old]; });
      sessionStorage.setItem(OWNERS, JSON.stringify(owners));
    } catch (storageIsBlocked) {
      // Then the cookie is all that there is to go by.
    }
    return signedInUser;
  }

  // A server writes unsaved text back into a page, as WebForms does at each postback, so any text counts.
  function isFilledIn(field) {
    if (field.tagName === 'OPTION') return field.selected !== field.defaultSelected && field.index > 0;
    if (field.type === 'checkbox' || field.type === 'radio') return field.checked !== field.defaultChecked;
    if (/^(hidden|submit|button|reset|image)$/.test(field.type)) return false;
    return field.isContentEditable || Boolean(field.value);
  }

  // A frame of another origin cannot be searched, so it counts as work. So does a form that waits to be sent again.
  function holdsWork() {
    return windowsIn(root).map(documentOf).some(function (page) {
      if (!page || page.designMode === 'on' || page.querySelector('html[data-signhub=reload]')) return true;
      return [].some.call(page.querySelectorAll('input, textarea, option, [contenteditable]'), isFilledIn);
    });
  }

  // Styles are set by script, which any Content-Security-Policy allows, and reset so that the page's do not apply.
  function add(parent, tag, style, text) {
    var element = root.document.createElement(tag);
    element.style.cssText = 'all: initial; box-sizing: border-box; visibility: visible !important; ' + style;
    element.textContent = text || '';
    return parent.appendChild(element);
  }

  // A frameset shows nothing but its frames, so a layer goes beside it.
  function bodyOrRoot() {
    var body = root.document.body;
    return body && body.tagName.toUpperCase() === 'BODY' ? body : root.document.documentElement;
  }

  function addLayer(parent, id, tag, style) {
    var layer = add(parent, tag, 'position: fixed; top: 0; left: 0; width: 100%; z-index: 2147483647; ' +
      'display: block; text-align: center; ' + FONT + style);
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

  // The page keeps its layout and its scrolling, but cannot be read, searched, printed or tabbed through.
  function show() {
    remove(ownLayer(WARNING));
    var cover = root.document.getElementById(COVER) || addCover();
    root.document.documentElement.setAttribute(COVERED, '');
    if (cover.showModal && !cover.open) cover.showModal();
  }

  function addHidingRule(cover) {
    var page = root.document;
    if (!page.adoptedStyleSheets) return add(cover, 'style', 'display: none', HIDING);
    // Unlike a style element, this is allowed by any Content-Security-Policy.
    var sheet = new root.CSSStyleSheet();
    sheet.replaceSync(HIDING);
    page.adoptedStyleSheets = page.adoptedStyleSheets.concat(sheet);
  }

  // A dialog that the page opens later, hidden though it is, would take every click.
  function stayOnTop(cover) {
    if (!cover.showModal) return;
    var observer = new MutationObserver(function (changes) {
      if (!cover.parentNode) return observer.disconnect();
      if (changes.every(function (change) { return change.target === cover; })) return;
      cover.close();
      cover.showModal();
    });
    observer.observe(root.document, { subtree: true, attributeFilter: ['open'] });
  }

  function addCover() {
    var cover = addLayer(bodyOrRoot(), COVER, 'dialog', 'height: 100%; padding: 25vh 16px 0; background: #f4f5f7');
    cover.setAttribute('data-user', owner);
    cover.setAttribute('aria-label', words.ended);
    cover.addEventListener('cancel', function (event) { event.preventDefault(); });
    var card = add(cover, 'div', 'display: inline-block; max-width: 420px; padding: 32px; ' +
      'border: 1px solid #ccd; border-radius: 10px; background: #fff');
    add(card, 'h1', FONT + 'display: block; font-size: 22px; font-weight: bold; color: #111', words.ended);
    var text = mode === 'reload' ? words.unsent : words.kept;
    add(card, 'p', FONT + 'display: block; margin: 12px 0 16px; color: #111', text);
    var link = add(card, 'a', BUTTON, words.signIn);
    link.id = 'signhub-sign-in';
    link.href = location.protocol + '//' + location.host + base + '/_signhub/signin';
    link.target = '_blank';
    link.addEventListener('click', openSignIn);
    // Someone who is still typing must not open a window with their next Enter.
    card.tabIndex = -1;
    card.setAttribute('autofocus', '');
    addHidingRule(cover);
    stayOnTop(cover);
    return cover;
  }

  function openSignIn(event) {
    onSignIn();
    // The page may have a function of its own by that name. The link then opens a tab.
    if (!/\[native code\]/.test(window.open)) return;
    var opened = window.open(event.currentTarget.href, '_blank', 'width=520,height=720');
    if (!opened) return;
    opened.opener = null;
    event.preventDefault();
  }

  function warn() {
    if (root.document.getElementById(WARNING)) return;
    // A screen reader hears nothing from outside a modal dialog.
    var parent = root.document.querySelector('dialog[open]') || bodyOrRoot();
    var warning = addLayer(parent, WARNING, 'div', 'padding: 12px; border-bottom: 1px solid #c90; background: #fff4d0');
    warning.setAttribute('role', 'alert');
    add(warning, 'span', FONT + 'margin-right: 16px; color: #111', words.idle);
    // Any input counts as activity, so the button needs no handler.
    add(warning, 'button', BUTTON, words.stay).type = 'button';
  }

  // lift gives the page back to its owner. It returns true if the page is being replaced.
  function lift(isIdle) {
    var cover = ownLayer(COVER);
    if (cover) {
      root.document.documentElement.removeAttribute(COVERED);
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
    if (!isOurs || owner && holdsWork()) return false;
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
    holdsWork: holdsWork,
    isAnothers: isAnothers,
    show: show,
    lift: lift,
    goHome: function () { root.location.replace(base + '/'); }
  };
}
";
    }
}
