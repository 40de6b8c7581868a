using System.IO;
using System.Linq;
using System.Text;

namespace Signhub.Internal
{
    /// <summary>What a sign-in carries to the hub and back, in its return URL.</summary>
    sealed class SignInState
    {
        const string Purpose = "state 2";
        // With the ticket, this keeps the callback's query under ASP.NET's default limit of 2,048 characters.
        const int MaxLength = 1800;

        public string Nonce = "", Wanted = "/";
        public bool IsSecondTry;

        public string Seal(Keys keys)
        {
            return Urls.Shortenings(Wanted).Select(wanted => Seal(keys, wanted)).First(s => s.Length <= MaxLength);
        }

        string Seal(Keys keys, string wanted)
        {
            var bytes = new MemoryStream();
            using (var writer = new BinaryWriter(bytes))
            {
                writer.Write(IsSecondTry);
                writer.Write(Nonce);
                // The nonce stays out of this, or the state's length would give it away.
                writer.Write(Binary.Deflate(wanted.Bytes()));
            }
            return keys.Seal(Purpose, bytes.ToArray());
        }

        /// <summary>A state that is not ours gives one that matches no nonce, and wants the home page.</summary>
        public static SignInState Open(Keys keys, string value)
        {
            var state = new SignInState();
            byte[] bytes = keys.Open(Purpose, value);
            if (bytes == null)
            {
                return state;
            }
            using (var reader = new BinaryReader(new MemoryStream(bytes)))
            {
                state.IsSecondTry = reader.ReadBoolean();
                state.Nonce = reader.ReadString();
                state.Wanted = Encoding.UTF8.GetString(Binary.Inflate(reader.ReadBytes(bytes.Length)));
                return state;
            }
        }
    }
}
