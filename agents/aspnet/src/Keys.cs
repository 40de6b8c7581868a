using System.Linq;
using System.Security.Cryptography;

namespace Signhub.Internal
{
    /// <summary>The keys that come from the secret, and what is done with them.</summary>
    sealed class Keys
    {
        const int MacBytes = 32, BlockBytes = 16;

        readonly byte[] cipherKey, macKey, tagKey;

        public Keys(Settings settings)
        {
            byte[] secret = settings.Secret.Bytes();
            cipherKey = Hmac(secret, ("signhub aspnet cookie cipher 1 " + settings.SystemId).Bytes());
            macKey = Hmac(secret, ("signhub aspnet cookie mac 1 " + settings.SystemId).Bytes());
            tagKey = Hmac(secret, ("signhub aspnet tag 1 " + settings.SystemId).Bytes());
        }

        public string TagOf(SignhubUser user)
        {
            return Digest(user.Id + "\n" + user.Name);
        }

        public string Digest(string text)
        {
            return Binary.Encode(Hmac(tagKey, text.Bytes()).Take(16).ToArray());
        }

        /// <summary>A sealed value is HMAC | IV | AES-CBC(plain). The HMAC also covers the purpose.</summary>
        public string Seal(string purpose, byte[] plain)
        {
            byte[] iv = Binary.Random(BlockBytes);
            using (Aes aes = Aes.Create())
            using (ICryptoTransform cipher = aes.CreateEncryptor(cipherKey, iv))
            {
                byte[] body = iv.Concat(cipher.TransformFinalBlock(plain, 0, plain.Length)).ToArray();
                return Binary.Encode(Mac(purpose, body).Concat(body).ToArray());
            }
        }

        /// <summary>Returns null unless the value was sealed for this purpose.</summary>
        public byte[] Open(string purpose, string value)
        {
            if (!value.Is(@"[\w-]{86,4096}") || value.Length % 4 == 1)
            {
                return null;
            }
            byte[] whole = Binary.Decode(value);
            byte[] body = whole.Skip(MacBytes).ToArray();
            if (!Binary.AreEqual(Mac(purpose, body), whole.Take(MacBytes).ToArray()))
            {
                return null;
            }
            using (Aes aes = Aes.Create())
            using (ICryptoTransform cipher = aes.CreateDecryptor(cipherKey, body.Take(BlockBytes).ToArray()))
            {
                return cipher.TransformFinalBlock(body, BlockBytes, body.Length - BlockBytes);
            }
        }

        byte[] Mac(string purpose, byte[] body)
        {
            return Hmac(macKey, (purpose + "\n").Bytes().Concat(body).ToArray());
        }

        static byte[] Hmac(byte[] key, byte[] data)
        {
            using (var hmac = new HMACSHA256(key))
            {
                return hmac.ComputeHash(data);
            }
        }
    }
}
