package signhub;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.security.MessageDigest;
import java.security.SecureRandom;
import java.util.ArrayList;
import java.util.Base64;
import java.util.List;
import java.util.Objects;
import java.util.zip.DeflaterInputStream;
import java.util.zip.InflaterInputStream;

/** Small functions that the other classes share. */
final class Tools {
    private static final long STARTED = System.nanoTime();
    private static final SecureRandom RANDOM = new SecureRandom();

    private Tools() {
    }

    /** Reads up to 64 MiB, since a batch's answer can list a thousand users with all their roles. */
    static byte[] readAll(InputStream stream) throws IOException {
        ByteArrayOutputStream all = new ByteArrayOutputStream();
        try (InputStream in = stream) {
            byte[] chunk = new byte[4096];
            for (int count = in.read(chunk); count >= 0; count = in.read(chunk)) {
                all.write(chunk, 0, count);
                if (all.size() > 64 << 20) {
                    throw new IOException("there is more than 64 MiB to read");
                }
            }
        }
        return all.toByteArray();
    }

    static byte[] deflate(byte[] data) throws IOException {
        return readAll(new DeflaterInputStream(new ByteArrayInputStream(data)));
    }

    static byte[] inflate(byte[] data) throws IOException {
        return readAll(new InflaterInputStream(new ByteArrayInputStream(data)));
    }

    /** Compares in constant time. Null matches nothing. */
    static boolean same(String one, String other) {
        return one != null && other != null && MessageDigest.isEqual(one.getBytes(UTF_8), other.getBytes(UTF_8));
    }

    static byte[] randomBytes(int count) {
        byte[] bytes = new byte[count];
        RANDOM.nextBytes(bytes);
        return bytes;
    }

    static String encode(byte[] bytes) {
        return Base64.getUrlEncoder().withoutPadding().encodeToString(bytes);
    }

    static List<String> list(String text) {
        List<String> items = new ArrayList<>();
        for (String item : Objects.toString(text, "").split(",")) {
            if (!item.trim().isEmpty()) {
                items.add(item.trim());
            }
        }
        return items;
    }

    static void require(boolean holds, String problem) {
        if (!holds) {
            throw new IllegalArgumentException(problem);
        }
    }

    /** Milliseconds on a clock that nobody can set. They are never negative. */
    static long ticks() {
        return (System.nanoTime() - STARTED) / 1_000_000;
    }
}
