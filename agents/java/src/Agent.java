package signhub;

import java.io.IOException;
import java.security.GeneralSecurityException;
import javax.servlet.FilterConfig;
import javax.servlet.ServletException;

/** What all the requests of one application share. */
final class Agent {
    final Log log;
    final Settings settings;
    final Constraints constraints;
    final Seals seals;
    final Workers workers;
    final Hub hub;
    final Signs signs;
    final SharedCalls<Status> renewals;
    final SharedCalls<String> probes;

    Agent(FilterConfig config) throws ServletException {
        log = new Log(config.getServletContext());
        try {
            settings = new Settings(config, log);
            constraints = new Constraints(settings.constraintsXml, log);
            Constraints.warnOfWebXml(config.getServletContext(), log);
            seals = new Seals(settings);
        } catch (IOException | GeneralSecurityException | IllegalArgumentException e) {
            throw new ServletException("Signhub: " + e.getMessage(), e);
        }
        workers = new Workers("signhub-" + settings.system, log);
        hub = new Hub(settings, log);
        signs = new Signs(hub, settings.graceMs);
        renewals = new SharedCalls<>(hub, workers, log, 10_000);
        probes = new SharedCalls<>(hub, workers, log, 1000);
        workers.repeat("polls", signs::sendNextBatch);
        workers.repeat("feed", new Feed(hub, signs)::follow);
    }

    void stop() {
        workers.interrupt();
        hub.close();
        workers.join();
    }
}
