using System;
using System.Threading;
using System.Web.Hosting;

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
