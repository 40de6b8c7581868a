using System;
using System.Web;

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
