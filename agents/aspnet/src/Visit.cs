using System.Threading;
using System.Web;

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
