package signhub;

/** Follows GetEndedSigns, so that a logout elsewhere counts at once. It renews no session. */
final class Feed {
    /** It is below the idle limits of common proxies. */
    private static final int WAIT_SECONDS = 25;
    private static final long RETRY_MS = 1000;

    private final Hub hub;
    private final Signs signs;
    private String cursor = "";
    private boolean interrupted;

    Feed(Hub hub, Signs signs) {
        this.hub = hub;
        this.signs = signs;
    }

    void follow() throws InterruptedException {
        long mayRetryAt = Tools.ticks() + RETRY_MS;
        String before = cursor;
        try {
            // After a failure the call does not wait, so that it is soon known that the hub is back.
            Endings endings = hub.endings(cursor, interrupted ? 0 : WAIT_SECONDS);
            endings.reasons.forEach(signs::endIfKnown);
            if (cursor.isEmpty()) {
                signs.noteFeedStart();
            }
            cursor = endings.cursor;
            interrupted = false;
        } catch (HubException e) {
            interrupted = true;
            if (e.code.equals("InvalidRequest")) {
                cursor = "";
            }
        }
        // A hub that is stopping answers at once with nothing, so the next call waits unless there was news.
        if (interrupted || cursor.equals(before)) {
            Thread.sleep(Math.max(0, mayRetryAt - Tools.ticks()));
        }
    }
}
