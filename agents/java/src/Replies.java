package signhub;

import java.io.IOException;
import java.time.Instant;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.w3c.dom.Element;

/** What the hub says of one Sign: a user, or a reason. */
final class Status {
    SignhubFilter.User user;
    String reason;
    String key;
    long expires;
    int pollSeconds;
    long idleSecondsLeft = -1;
    // Only RedeemTicket and RenewSign give these two.
    PackedSign sign;
    long askedAt;

    static Status read(Element status) throws IOException {
        if (Xml.text(status, "Valid").equals("true")) {
            return live(Xml.child(status, "User"));
        }
        Status ended = new Status();
        List<Element> reasons = Xml.children(status, "Reason");
        ended.reason = reasons.isEmpty() ? "Unknown" : reasons.get(0).getTextContent();
        return ended;
    }

    static Status live(Element user) throws IOException {
        Status live = new Status();
        live.user = new SignhubFilter.User(user);
        live.key = Xml.text(user, "User_Key");
        live.expires = Instant.parse(Xml.text(user, "ExpiresAt")).getEpochSecond();
        live.pollSeconds = Math.max(1, Integer.parseInt(Xml.text(user, "PollSeconds")));
        // It is for the script, and would be out of date by the time that the application read it.
        String left = live.user.claims.remove("signhub:idle_seconds_left");
        if (left != null) {
            live.idleSecondsLeft = Math.max(0, Long.parseLong(left));
        }
        return live;
    }
}

/** The answer to PollSigns. A Sign that it does not list is live and unchanged. */
final class Changes {
    final int pollSeconds;
    final Map<String, Status> statuses = new HashMap<>();
    final Map<String, Integer> revisions = new HashMap<>();

    Changes(Element result) throws IOException {
        pollSeconds = Math.max(1, Integer.parseInt(Xml.text(result, "PollSeconds")));
        for (Element change : Xml.children(result, "Change")) {
            String key = Xml.text(change, "User_Key");
            statuses.put(key, Status.read(Xml.child(change, "Status")));
            revisions.put(key, Integer.valueOf(Xml.text(change, "Revision")));
        }
    }
}

/** The answer to GetEndedSigns. */
final class Endings {
    final String cursor;
    final Map<String, String> reasons = new HashMap<>();

    Endings(Element result) throws IOException {
        cursor = Xml.text(result, "Cursor");
        for (Element ended : Xml.children(result, "Ended")) {
            reasons.put(Xml.text(ended, "User_Key"), Xml.text(ended, "Reason"));
        }
    }
}

final class HubException extends IOException {
    private static final long serialVersionUID = 1;

    final String code;

    HubException(String code, String message) {
        super(message);
        this.code = code;
    }

    boolean isOutage() {
        return code.equals("Unavailable") || code.equals("Internal");
    }

    boolean isDenial() {
        return code.equals("AccessDenied") || code.equals("StrongerAuthRequired");
    }
}
