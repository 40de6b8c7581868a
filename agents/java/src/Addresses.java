package signhub;

import java.net.InetAddress;
import java.net.UnknownHostException;
import java.util.regex.Pattern;

final class Addresses {
    private static final Pattern WITH_PORT = Pattern.compile("^\\[(.*)\\](:\\d+)?$|^([\\d.]+):\\d+$");
    private static final Pattern IPV4 = Pattern.compile("((25[0-5]|2[0-4]\\d|1\\d\\d|[1-9]?\\d)(\\.(?=\\d)|$)){4}");

    /** Reads an address with or without a port, brackets or a zone, or returns null. It never asks DNS. */
    static InetAddress parse(String text) {
        String bare = WITH_PORT.matcher(text).replaceAll("$1$3").split("%", 2)[0];
        try {
            if (IPV4.matcher(bare).matches()) {
                return InetAddress.getByName(bare);
            }
            if (bare.contains(":") && bare.matches("[0-9a-fA-F:.]+")) {
                return InetAddress.getByName("[" + bare + "]");
            }
            return null;
        } catch (UnknownHostException malformed) {
            return null;
        }
    }

    /** The first release's cookies are sealed over this text, so its form must stay. */
    static String network(InetAddress address, int bits) {
        byte[] bytes = address.getAddress();
        for (int bit = bits; bit < 8 * bytes.length; bit++) {
            bytes[bit / 8] &= (byte) ~(0x80 >> bit % 8);
        }
        return Tools.encode(bytes) + "/" + bits;
    }
}
