using System.Linq;
using System.Net;
using System.Text.RegularExpressions;

namespace Signhub.Internal
{
    static class Addresses
    {
        static readonly Regex Decorated = new Regex(@"^\[(.*)\](:\d+)?$|^([\d.]+):\d+$");

        /// <summary>Reads an address with or without a port, brackets or a zone. It returns null if it fails.</summary>
        public static IPAddress Parse(string text)
        {
            string bare = Decorated.Replace(text, "$1$3").Split('%')[0];
            IPAddress address;
            if (!bare.Is(@"(0|[1-9]\d*)(\.(0|[1-9]\d*)){3}|.*:.*") || !IPAddress.TryParse(bare, out address))
            {
                return null;
            }
            return address.IsIPv4MappedToIPv6 ? new IPAddress(address.GetAddressBytes().Skip(12).ToArray()) : address;
        }

        public static string Network(IPAddress address, int bits)
        {
            byte[] bytes = address.GetAddressBytes();
            for (int bit = bits; bit < 8 * bytes.Length; bit++)
            {
                bytes[bit / 8] &= (byte)~(0x80 >> bit % 8);
            }
            return Binary.Encode(bytes) + "/" + bits;
        }
    }
}
