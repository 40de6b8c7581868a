using System;
using System.Collections.Generic;
using System.Linq;
using System.Text;
using System.Threading;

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
