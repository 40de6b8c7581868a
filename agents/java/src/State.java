package signhub;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.Arrays;

/** What the return URL carries through the hub. */
final class State {
    static final int NONCE_LENGTH = 22;
    /** The mark can be read where the seal does not open, or servers with two secrets would loop for ever. */
    private static final String SECOND_TRY = "2.";

    final String nonce;
    final String wanted;

    State(String nonce, String wanted) {
        this.nonce = nonce;
        this.wanted = wanted;
    }

    String seal(Seals seals, boolean secondTry) throws IOException {
        // The nonce is not deflated, so that the state's length tells nothing of it.
        byte[] path = Tools.deflate(wanted.getBytes(UTF_8));
        byte[] data = ByteBuffer.allocate(NONCE_LENGTH + path.length).put(nonce.getBytes(UTF_8)).put(path).array();
        String mark = secondTry ? SECOND_TRY : "";
        return mark + seals.seal(data, "state\n" + mark);
    }

    /** Returns null unless this application sealed it. */
    static State open(Seals seals, String sealed) throws IOException {
        String mark = isSecondTry(sealed) ? SECOND_TRY : "";
        byte[] data = seals.open(sealed.substring(mark.length()), "state\n" + mark);
        if (data == null) {
            return null;
        }
        byte[] path = Tools.inflate(Arrays.copyOfRange(data, NONCE_LENGTH, data.length));
        return new State(new String(data, 0, NONCE_LENGTH, UTF_8), new String(path, UTF_8));
    }

    static boolean isSecondTry(String sealed) {
        return sealed.startsWith(SECOND_TRY);
    }
}
