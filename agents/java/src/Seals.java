package signhub;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.security.GeneralSecurityException;
import java.util.Arrays;
import java.util.Base64;
import java.util.regex.Pattern;
import javax.crypto.Cipher;
import javax.crypto.Mac;
import javax.crypto.spec.GCMParameterSpec;
import javax.crypto.spec.SecretKeySpec;

/** Seals and tags, under keys that come from the secret. */
final class Seals {
    private static final int SALT_BYTES = 16;
    private static final Pattern SEALED = Pattern.compile("[\\w-]{43,4096}");

    private final byte[] sealKey;
    private final byte[] tagKey;

    Seals(Settings settings) {
        byte[] secret = settings.secret.getBytes(UTF_8);
        sealKey = hmac(secret, ("signhub servlet cookie 1 " + settings.system).getBytes(UTF_8));
        tagKey = hmac(secret, ("signhub servlet tag 1 " + settings.system).getBytes(UTF_8));
    }

    String tag(SignhubFilter.User user) {
        return digest("user\n" + user.getId() + "\n" + user.getName());
    }

    String digest(String text) {
        return Tools.encode(Arrays.copyOf(hmac(tagKey, text.getBytes(UTF_8)), 16));
    }

    /** A sealed value is a salt and then the data in AES-GCM. It opens only with the same context. */
    String seal(byte[] data, String context) throws IOException {
        byte[] salt = Tools.randomBytes(SALT_BYTES);
        try {
            byte[] sealed = cipher(Cipher.ENCRYPT_MODE, salt, context).doFinal(data);
            return Tools.encode(ByteBuffer.allocate(SALT_BYTES + sealed.length).put(salt).put(sealed).array());
        } catch (GeneralSecurityException e) {
            throw new IOException(e);
        }
    }

    /** Returns null unless this application sealed the value. */
    byte[] open(String value, String context) {
        if (!SEALED.matcher(value).matches()) {
            return null;
        }
        try {
            byte[] sealed = Base64.getUrlDecoder().decode(value);
            Cipher cipher = cipher(Cipher.DECRYPT_MODE, Arrays.copyOf(sealed, SALT_BYTES), context);
            return cipher.doFinal(sealed, SALT_BYTES, sealed.length - SALT_BYTES);
        } catch (GeneralSecurityException | IllegalArgumentException notOurs) {
            return null;
        }
    }

    // Strangers can have any number of states sealed, so each value has its own key and nonce.
    // The key has 128 bits because Java 8 before update 161 refuses more.
    private Cipher cipher(int mode, byte[] salt, String context) throws GeneralSecurityException {
        byte[] derived = hmac(sealKey, salt);
        Cipher cipher = Cipher.getInstance("AES/GCM/NoPadding");
        cipher.init(mode, new SecretKeySpec(derived, 0, 16, "AES"), new GCMParameterSpec(128, derived, 16, 12));
        cipher.updateAAD(context.getBytes(UTF_8));
        return cipher;
    }

    private static byte[] hmac(byte[] key, byte[] data) {
        try {
            Mac mac = Mac.getInstance("HmacSHA256");
            mac.init(new SecretKeySpec(key, "HmacSHA256"));
            return mac.doFinal(data);
        } catch (GeneralSecurityException e) {
            throw new IllegalStateException(e); // Every Java has HMAC-SHA256.
        }
    }
}
