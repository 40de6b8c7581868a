package signhub;

import java.util.Set;
import java.util.concurrent.Callable;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.Future;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;

/** The filter's threads. They are daemons, so they keep no program from ending. */
final class Workers {
    private static final int CALLERS = 8;

    interface Step {
        void run() throws InterruptedException;
    }

    private final String name;
    private final Log log;
    private final Set<Thread> threads = ConcurrentHashMap.newKeySet();
    private final ThreadPoolExecutor callers;
    private volatile boolean stopping;

    Workers(String name, Log log) {
        this.name = name;
        this.log = log;
        callers = new ThreadPoolExecutor(CALLERS, CALLERS, 0, TimeUnit.SECONDS, new LinkedBlockingQueue<>(1000),
                work -> newThread("calls", work));
    }

    <T> Future<T> submit(Callable<T> work) {
        return callers.submit(work);
    }

    void repeat(String job, Step step) {
        newThread(job, () -> {
            try {
                while (!stopping) {
                    runOnce(job, step);
                }
            } catch (InterruptedException stopped) {
                // The application is stopping.
            }
        }).start();
    }

    /** The thread must outlive a passing shortage of memory, or nobody would be admitted again. */
    private void runOnce(String job, Step step) throws InterruptedException {
        try {
            step.run();
        } catch (RuntimeException | OutOfMemoryError e) {
            log.problem(job, "the thread for " + job + " failed, and goes on: " + e);
            Thread.sleep(1000);
        }
    }

    private Thread newThread(String job, Runnable work) {
        Thread thread = new Thread(work, name + "-" + job);
        thread.setDaemon(true);
        threads.add(thread);
        return thread;
    }

    void interrupt() {
        stopping = true;
        callers.shutdownNow();
        threads.forEach(Thread::interrupt);
    }

    /** A connection that is still being made cannot be cut, so this waits for as long as that can take. */
    void join() {
        long deadline = Tools.ticks() + Hub.TIMEOUT_MS + 1000;
        try {
            for (Thread thread : threads) {
                thread.join(Math.max(1, deadline - Tools.ticks()));
            }
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
        }
    }
}
