package signhub;

import java.util.Map;
import java.util.concurrent.Callable;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Future;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;

/** Calls that leave the request's thread. Requests with the same key share one, and its result for a while. */
final class SharedCalls<T> {
    private final Hub hub;
    private final Workers workers;
    private final Log log;
    private final long keepMs;
    private final Map<String, Call<T>> calls = new Recent<>(2000);

    private static final class Call<T> {
        Future<T> result;
        volatile long keptUntil = Long.MAX_VALUE;
    }

    SharedCalls(Hub hub, Workers workers, Log log, long keepMs) {
        this.hub = hub;
        this.workers = workers;
        this.log = log;
        this.keepMs = keepMs;
    }

    T call(String key, Callable<T> work) throws HubException {
        try {
            Future<T> result = join(key, work);
            while (true) {
                try {
                    return result.get(Hub.PATIENCE_MS, TimeUnit.MILLISECONDS);
                } catch (TimeoutException e) {
                    if (hub.isFailing()) {
                        throw new HubException("Unavailable", "the hub has not answered");
                    }
                }
            }
        } catch (ExecutionException | RejectedExecutionException e) {
            if (e.getCause() instanceof HubException) {
                throw (HubException) e.getCause();
            }
            log.problem("calls", "a call to the hub could not be made: " + e);
            throw new HubException("Unavailable", e.toString());
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
            throw new HubException("Unavailable", "the request was interrupted");
        }
    }

    private synchronized Future<T> join(String key, Callable<T> work) {
        Call<T> shared = calls.get(key);
        if (shared != null && Tools.ticks() < shared.keptUntil) {
            return shared.result;
        }
        Call<T> call = new Call<>();
        call.result = workers.submit(() -> {
            long keptUntil = 0; // A failure is not kept.
            try {
                T result = work.call();
                keptUntil = Tools.ticks() + keepMs;
                return result;
            } finally {
                call.keptUntil = keptUntil;
            }
        });
        calls.put(key, call);
        return call.result;
    }

    synchronized void forget(String key) {
        calls.remove(key);
    }
}
