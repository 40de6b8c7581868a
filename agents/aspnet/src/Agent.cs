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
