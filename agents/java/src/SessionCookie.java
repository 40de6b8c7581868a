package signhub;

import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Base64;
import java.util.Collections;
import java.util.List;

/** What the session cookie holds. */
final class SessionCookie {
    private static final int MAX_ADDRESSES = 4;

    final long expires;
    final String key;
    final String tag;
    final List<String> addresses;
    /** It is null where the cookie had no room for it. */
    final PackedSign sign;

    private SessionCookie(long expires, String key, String tag, List<String> addresses, PackedSign sign) {
        this.expires = expires;
        this.key = key;
        this.tag = tag;
        this.addresses = addresses;
        this.sign = sign;
    }

    SessionCookie(Status live, String tag, List<String> earlier, String address) {
        this(live.expires, live.key, tag, latest(earlier, address), live.sign);
    }

    private static List<String> latest(List<String> earlier, String address) {
        List<String> all = new ArrayList<>(earlier);
        all.remove(address);
        all.add(0, address);
        return all.subList(0, Math.min(all.size(), MAX_ADDRESSES));
    }

    SessionCookie withTag(String newTag) {
        return new SessionCookie(expires, key, newTag, addresses, sign);
    }

    boolean isExpired() {
        return expires <= System.currentTimeMillis() / 1000;
    }

    byte[] write(boolean withSign) throws IOException {
        ByteArrayOutputStream bytes = new ByteArrayOutputStream();
        DataOutputStream out = new DataOutputStream(bytes);
        out.writeLong(expires);
        out.writeUTF(key);
        out.writeUTF(tag);
        out.writeByte(addresses.size());
        for (String address : addresses) {
            out.writeUTF(address);
        }
        if (withSign && sign != null) {
            out.write(sign.bytes);
        }
        return bytes.toByteArray();
    }

    static SessionCookie read(byte[] data) throws IOException {
        DataInputStream in = new DataInputStream(new ByteArrayInputStream(data));
        long expires = in.readLong();
        String key = in.readUTF();
        String tag = in.readUTF();
        List<String> addresses = new ArrayList<>();
        for (int left = in.readByte(); left > 0; left--) {
            addresses.add(in.readUTF());
        }
        byte[] packed = Tools.readAll(in);
        return new SessionCookie(expires, key, tag, addresses, packed.length == 0 ? null : new PackedSign(packed));
    }

    /** The first release kept only the expiry and the Sign. A digest stands in for the User_Key. */
    static SessionCookie readReleased(byte[] data, Seals seals) {
        PackedSign sign = new PackedSign(Arrays.copyOfRange(data, Long.BYTES, data.length));
        String key = seals.digest("sign\n" + Tools.encode(sign.bytes));
        return new SessionCookie(ByteBuffer.wrap(data).getLong(), key, "", Collections.emptyList(), sign);
    }
}

/** A Sign, decoded and deflated, since one with long names fits a cookie in no other way. */
final class PackedSign {
    final byte[] bytes;

    PackedSign(byte[] bytes) {
        this.bytes = bytes;
    }

    static PackedSign pack(String sign) throws IOException {
        return new PackedSign(Tools.deflate(Base64.getUrlDecoder().decode(sign)));
    }

    String text() throws IOException {
        return Tools.encode(Tools.inflate(bytes));
    }
}
