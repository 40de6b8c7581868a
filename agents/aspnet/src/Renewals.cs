using System.Threading;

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
