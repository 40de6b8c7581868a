using System;
using System.Collections.Generic;
using System.IO;
using System.Linq;

namespace Signhub.Internal
{
    /// <summary>What the session cookie holds.</summary>
    sealed class SessionCookie
    {
        const int MaxAddresses = 4;

        public DateTime ExpiresAt;
        public string UserKey;
        // The tag is empty in a cookie of the first release.
        public string Tag = "";
        // The addresses that the hub has allowed, the latest last.
        public List<string> Allowed = new List<string>();
        // A Sign with long names fits only when it is decoded and deflated. This is empty if it did not fit.
        public byte[] PackedSign;

        public bool HasSign { get { return PackedSign.Length > 0; } }
        public string Sign { get { return Binary.Encode(Binary.Inflate(PackedSign)); } }

        public static SessionCookie For(Status live, string tag, IEnumerable<string> allowedBefore, string address)
        {
            List<string> allowed = allowedBefore.Where(other => other != address).ToList();
            allowed.Add(address);
            return new SessionCookie
            {
                ExpiresAt = live.ExpiresAt,
                UserKey = live.UserKey,
                Tag = tag,
                Allowed = allowed.Skip(allowed.Count - MaxAddresses).ToList(),
                PackedSign = Binary.Deflate(Binary.Decode(live.Sign))
            };
        }

        public byte[] ToBytes()
        {
            var bytes = new MemoryStream();
            using (var writer = new BinaryWriter(bytes))
            {
                writer.Write(ExpiresAt.Ticks);
                writer.Write(UserKey);
                writer.Write(Tag);
                writer.Write(string.Join(" ", Allowed));
                writer.Write(PackedSign);
            }
            return bytes.ToArray();
        }

        public static SessionCookie FromBytes(byte[] bytes)
        {
            using (var reader = new BinaryReader(new MemoryStream(bytes)))
            {
                var cookie = new SessionCookie();
                cookie.ExpiresAt = new DateTime(reader.ReadInt64(), DateTimeKind.Utc);
                cookie.UserKey = reader.ReadString();
                cookie.Tag = reader.ReadString();
                cookie.Allowed = reader.ReadString().Split(' ').ToList();
                cookie.PackedSign = reader.ReadBytes(bytes.Length);
                return cookie;
            }
        }

        /// <summary>The first release kept no User_Key, so a digest stands for it until the hub is asked.</summary>
        public static SessionCookie FromFirstRelease(byte[] bytes, Keys keys)
        {
            var cookie = new SessionCookie();
            cookie.ExpiresAt = new DateTime(BitConverter.ToInt64(bytes, 0), DateTimeKind.Utc);
            cookie.PackedSign = bytes.Skip(sizeof(long)).ToArray();
            cookie.UserKey = keys.Digest(Binary.Encode(cookie.PackedSign));
            return cookie;
        }
    }
}
