package signhub;

import java.util.HashMap;
import java.util.Map;
import javax.servlet.ServletContext;

/** The servlet context's log. */
final class Log {
    private static final long QUIET_MS = 60_000;

    private final ServletContext context;
    private final Map<String, Long> saidAt = new HashMap<>();
    private final Map<String, Integer> skipped = new HashMap<>();

    Log(ServletContext context) {
        this.context = context;
    }

    void say(String text) {
        context.log("Signhub: " + text);
    }

    /** Writes one line a minute on each topic, and counts the rest. */
    synchronized void problem(String topic, String text) {
        if (saidAt.containsKey(topic) && Tools.ticks() - saidAt.get(topic) < QUIET_MS) {
            skipped.merge(topic, 1, Integer::sum);
            return;
        }
        saidAt.put(topic, Tools.ticks());
        Integer count = skipped.remove(topic);
        say(count == null ? text : text + " (and " + count + " more since the last such line)");
    }
}
