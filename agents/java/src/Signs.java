package signhub;

import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;
import java.util.Map;

/** Why a request wants to know who is signed in. RECHECK takes no earlier answer. */
enum Purpose { PAGE, BACKGROUND, HEARTBEAT, RECHECK }

/** Who is signed in, as a request is told. The user is null if nobody is. */
final class Answer {
    static final Answer NOBODY = ended("", false);

    final SignhubFilter.User user;
    final String reason;
    /** The Sign has ended and cannot be renewed. */
    final boolean isFinal;
    final int pollSeconds;
    /** The seconds until an idle ending, or -1 if the hub has not warned of one. */
    final long idleIn;

    Answer(SignhubFilter.User user, String reason, boolean isFinal, int pollSeconds, long idleIn) {
        this.user = user;
        this.reason = reason;
        this.isFinal = isFinal;
        this.pollSeconds = pollSeconds;
        this.idleIn = idleIn;
    }

    static Answer ended(String reason, boolean isFinal) {
        return new Answer(null, reason, isFinal, 0, -1);
    }

    boolean hasLapsed() {
        return reason.equals("Expired") && !isFinal;
    }

    boolean isLogout() {
        return reason.equals("LoggedOut") || reason.equals("Revoked");
    }

    String toJson() {
        String json = "{\"poll\":" + pollSeconds;
        if (idleIn >= 0) {
            json += ",\"idleIn\":" + idleIn;
        }
        if (user.getClaim("signhub:proof_seconds") != null) {
            json += ",\"device\":true";
        }
        return json + "}";
    }
}

/** The hub's last word on one Sign. The lock of Signs guards it. */
final class KnownSign {
    /** It matches none of the hub's, so the answer brings the whole user. */
    static final int NO_REVISION = -1;

    final String key;
    SignhubFilter.User user;
    long expires;
    int revision = NO_REVISION;
    int pollSeconds;
    long idleSecondsLeft = -1;
    /** When the call that gave the answer began, so that a slow answer earns no extra time. */
    long askedAt;
    long activeAt = Tools.ticks() - 1000 * Hub.NOT_ACTIVE;
    /** It is null while the Sign is live. A final one never clears, so a late answer cannot undo a logout. */
    Answer ending;
    /** The browser has sent a heartbeat since its last page. */
    boolean beating;
    /** The last poll told the hub to hold. */
    boolean held;
    Batch queued;

    KnownSign(String key) {
        this.key = key;
    }

    boolean isWithin(long extraMs) {
        return user != null && Tools.ticks() - askedAt < 1000L * pollSeconds + extraMs;
    }

    void take(Status live, int newRevision) {
        user = live.user;
        expires = live.expires;
        pollSeconds = live.pollSeconds;
        idleSecondsLeft = live.idleSecondsLeft;
        revision = newRevision;
    }

    void end(String reason, boolean isFinal) {
        Answer next = Answer.ended(reason, isFinal);
        if (ending == null || !ending.isFinal || next.isLogout()) {
            ending = next;
        }
        user = null;
        revision = NO_REVISION;
    }

    Answer answer() {
        if (ending != null) {
            return ending;
        }
        if (expires <= System.currentTimeMillis() / 1000) {
            return Answer.ended("Expired", false);
        }
        long idleIn = idleSecondsLeft < 0 ? -1 : Math.max(0, idleSecondsLeft - (Tools.ticks() - askedAt) / 1000);
        return new Answer(user, "", false, pollSeconds, idleIn);
    }
}

/** One call of PollSigns. The lock of Signs guards it. */
final class Batch {
    static final int MAX_POLLS = 1000;
    static final long DELAY_MS = 250;

    final List<KnownSign> signs = new ArrayList<>();
    long dueAt = Tools.ticks() + DELAY_MS;
    long startedAt;
    boolean done;
}

/** Judges Signs by the hub's recent answers, and polls in batches. It polls only on behalf of a request. */
final class Signs {
    static final int MAX_KNOWN = 20_000;

    private final Hub hub;
    private final long graceMs;
    private final Map<String, KnownSign> known = new Recent<>(MAX_KNOWN);
    private final Deque<Batch> queue = new ArrayDeque<>();
    private Batch sending;
    /** Answers from before it may have been overtaken by endings that the feed will not tell. */
    private long feedStart;

    Signs(Hub hub, long graceMs) {
        this.hub = hub;
        this.graceMs = graceMs;
    }

    /** Throws if the hub gives no answer and the last one is past the grace. */
    synchronized Answer check(String key, Purpose purpose, long idleSeconds) throws HubException {
        KnownSign sign = known.computeIfAbsent(key, KnownSign::new);
        if (sign.ending != null) {
            return sign.ending;
        }
        sign.activeAt = Math.max(sign.activeAt, Tools.ticks() - 1000 * idleSeconds);
        if (purpose == Purpose.PAGE || purpose == Purpose.HEARTBEAT) {
            sign.beating = purpose == Purpose.HEARTBEAT;
        }
        if (lastAnswerWillDo(sign, purpose)) {
            if (purpose == Purpose.HEARTBEAT || purpose == Purpose.PAGE && !sign.held) {
                enqueue(sign, false);
            }
            return sign.answer();
        }
        boolean canWait = sign.isWithin(graceMs) && (purpose == Purpose.HEARTBEAT || hub.isFailing());
        Batch batch = enqueue(sign, !canWait);
        await(batch, sign);
        boolean answered = batch.done && sign.user != null && sign.askedAt >= batch.startedAt;
        if (sign.ending == null && !answered && !sign.isWithin(graceMs)) {
            throw new HubException("Unavailable", "the hub has not answered");
        }
        return sign.answer();
    }

    private boolean lastAnswerWillDo(KnownSign sign, Purpose purpose) {
        if (purpose != Purpose.HEARTBEAT) {
            return purpose != Purpose.RECHECK && sign.isWithin(0) && sign.askedAt >= feedStart;
        }
        boolean pastGrace = hub.isFailing() && !sign.isWithin(graceMs);
        return sign.isWithin(1000L * sign.pollSeconds + 1000) && sign.idleSecondsLeft < 0 && !pastGrace;
    }

    /** A Sign never joins a call that has begun, whose answer may be out of date. */
    private Batch enqueue(KnownSign sign, boolean urgent) {
        if (sign.queued == null) {
            if (queue.isEmpty() || queue.getLast().signs.size() == Batch.MAX_POLLS) {
                queue.addLast(new Batch());
                notifyAll();
            }
            sign.queued = queue.getLast();
            sign.queued.signs.add(sign);
        }
        boolean full = sign.queued.signs.size() == Batch.MAX_POLLS;
        if ((urgent || full) && sign.queued.dueAt > 0) {
            sign.queued.dueAt = 0;
            notifyAll();
        }
        return sign.queued;
    }

    private void await(Batch batch, KnownSign sign) {
        long began = Tools.ticks();
        while (!batch.done && sign.ending == null) {
            long left = Hub.PATIENCE_MS;
            if (hub.isFailing()) {
                left = sign.isWithin(graceMs) ? 0 : began + Hub.PATIENCE_MS - Tools.ticks();
            } else if (sending != null && sign.isWithin(graceMs)) {
                left = sending.startedAt + Hub.PATIENCE_MS - Tools.ticks();
            }
            if (left <= 0) {
                return;
            }
            try {
                wait(left);
            } catch (InterruptedException e) {
                Thread.currentThread().interrupt();
                return;
            }
        }
    }

    /** One thread calls it, so answers cannot overtake each other. */
    void sendNextBatch() throws InterruptedException {
        String polls = startBatch();
        Changes changes = null;
        try {
            changes = hub.poll(polls);
        } catch (HubException logged) {
            // Each request falls back on the grace.
        } finally {
            finishBatch(changes);
        }
    }

    private synchronized String startBatch() throws InterruptedException {
        while (queue.isEmpty() || queue.getFirst().dueAt > Tools.ticks()) {
            wait(queue.isEmpty() ? 0 : Math.max(1, queue.getFirst().dueAt - Tools.ticks()));
        }
        sending = queue.removeFirst();
        sending.startedAt = Tools.ticks();
        StringBuilder polls = new StringBuilder();
        for (KnownSign sign : sending.signs) {
            sign.queued = null;
            sign.held = !sign.beating;
            long idleSeconds = Math.min((sending.startedAt - sign.activeAt) / 1000, Hub.NOT_ACTIVE);
            polls.append("<Poll>")
                    .append(Xml.element("User_Key", sign.key))
                    .append(Xml.element("IdleSeconds", idleSeconds))
                    .append(Xml.element("Revision", sign.revision))
                    .append(Xml.element("Hold", sign.held))
                    .append(Xml.element("Warn", true))
                    .append("</Poll>");
        }
        notifyAll();
        return polls.toString();
    }

    /** The changes are null if the call failed. */
    private synchronized void finishBatch(Changes changes) {
        for (KnownSign sign : sending.signs) {
            if (changes != null) {
                apply(changes, sign);
            } else if (sign.held) {
                // A page with no script will not ask again.
                sign.held = false;
                if (sign.isWithin(graceMs)) {
                    enqueue(sign, false);
                }
            }
        }
        sending.done = true;
        sending = null;
        notifyAll();
    }

    private void apply(Changes changes, KnownSign sign) {
        Status change = changes.statuses.get(sign.key);
        if (change != null && change.user == null) {
            sign.end(change.reason, !change.reason.equals("Expired"));
            return;
        }
        if (sign.ending != null || sign.askedAt > sending.startedAt) {
            return;
        }
        if (change == null) {
            sign.idleSecondsLeft = -1;
        } else {
            sign.take(change, changes.revisions.get(sign.key));
        }
        sign.pollSeconds = changes.pollSeconds;
        sign.askedAt = sending.startedAt;
    }

    /** Takes a live Sign from RedeemTicket or RenewSign. */
    synchronized void record(Status live) {
        KnownSign sign = known.computeIfAbsent(live.key, KnownSign::new);
        if (sign.ending != null && sign.ending.isFinal) {
            return;
        }
        sign.held = false;
        if (sign.user == null || sign.askedAt <= live.askedAt) {
            sign.ending = null;
            sign.take(live, KnownSign.NO_REVISION);
            sign.askedAt = live.askedAt;
        }
    }

    synchronized void recordRenewal(String key, Status result) {
        if (result.user != null) {
            record(result);
        } else if (!result.reason.equals("ClientMismatch")) {
            known.computeIfAbsent(key, KnownSign::new).end(result.reason, true);
        }
    }

    /** Returns NOBODY, which is not final, unless the Sign is known to have ended. */
    synchronized Answer ending(String key) {
        KnownSign sign = known.get(key);
        return sign == null || sign.ending == null ? Answer.NOBODY : sign.ending;
    }

    synchronized void end(String key, String reason) {
        known.computeIfAbsent(key, KnownSign::new).end(reason, !reason.equals("Expired"));
        notifyAll();
    }

    /** A Sign that is not known needs no record, because the hub is asked about it at its first use. */
    synchronized void endIfKnown(String key, String reason) {
        if (known.containsKey(key)) {
            end(key, reason);
        }
    }

    synchronized void noteFeedStart() {
        feedStart = Tools.ticks();
    }
}
