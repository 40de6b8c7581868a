using System;
using System.Linq;
using System.Net;
using System.Net.Security;
using System.Security.Cryptography.X509Certificates;
using System.Text;
using System.Text.RegularExpressions;

namespace Signhub.Internal
{
    /// <summary>Checks the hub's certificate against those of hubCertificate, in place of the system's roots.</summary>
    sealed class HubTrust
    {
        const int DnsNameTag = 0x82, AddressTag = 0x87;

        readonly X509Certificate2Collection trusted;

        public HubTrust(X509Certificate2Collection trusted)
        {
            this.trusted = trusted;
        }

        public bool Accepts(string url, X509Certificate certificate, X509Chain sent, SslPolicyErrors errors)
        {
            if ((errors & ~SslPolicyErrors.RemoteCertificateChainErrors) != 0)
            {
                return false;
            }
            var leaf = new X509Certificate2(certificate);
            if (!Names(leaf, new Uri(url).DnsSafeHost.ToLowerInvariant()))
            {
                return false;
            }
            // Mono's X509Chain cannot read an ECDSA key, which the hub's self-made certificate has.
            if (IsTrusted(leaf))
            {
                return leaf.NotBefore <= DateTime.Now && DateTime.Now <= leaf.NotAfter;
            }
            var chain = new X509Chain();
            chain.ChainPolicy.RevocationMode = X509RevocationMode.NoCheck;
            chain.ChainPolicy.VerificationFlags = X509VerificationFlags.AllowUnknownCertificateAuthority;
            chain.ChainPolicy.ExtraStore.AddRange(trusted);
            if (sent != null)
            {
                chain.ChainPolicy.ExtraStore.AddRange(sent.ChainPolicy.ExtraStore);
            }
            // Build checks dates and signatures but accepts any root, so one link must be ours, byte for byte.
            return chain.Build(leaf)
                && chain.ChainElements.Cast<X509ChainElement>().Any(link => IsTrusted(link.Certificate));
        }

        bool IsTrusted(X509Certificate2 certificate)
        {
            return trusted.Cast<X509Certificate2>().Any(ours => ours.RawData.SequenceEqual(certificate.RawData));
        }

        /// <summary>Mono reports no name mismatch once a chain has failed, so this reads subjectAltName.</summary>
        static bool Names(X509Certificate2 leaf, string host)
        {
            X509Extension names = leaf.Extensions["2.5.29.17"];
            if (names == null)
            {
                return false;
            }
            byte[] der = names.RawData;
            int at = 1;
            ReadLength(der, ref at);
            while (at < der.Length)
            {
                int tag = der[at++];
                int length = ReadLength(der, ref at);
                if (IsHost(tag, der.Skip(at).Take(length).ToArray(), host))
                {
                    return true;
                }
                at = checked(at + length);
            }
            return false;
        }

        static int ReadLength(byte[] der, ref int at)
        {
            int first = der[at++];
            if (first < 128)
            {
                return first;
            }
            int length = 0;
            for (int digits = first - 128; digits > 0; digits--)
            {
                length = checked(256 * length + der[at++]);
            }
            return length;
        }

        static bool IsHost(int tag, byte[] value, string host)
        {
            IPAddress address = Addresses.Parse(host);
            if (address != null)
            {
                return tag == AddressTag && value.SequenceEqual(address.GetAddressBytes());
            }
            string name = Encoding.ASCII.GetString(value).ToLowerInvariant();
            return tag == DnsNameTag && (name == host || name == Regex.Replace(host, @"^[^.]+\.", "*."));
        }
    }
}
