using System;
using System.Collections.Generic;
using System.Linq;
using System.Xml;

namespace Signhub.Internal
{
    static class Reasons
    {
        public const string Expired = "Expired", LoggedOut = "LoggedOut", Revoked = "Revoked";
        public const string ClientMismatch = "ClientMismatch", Unknown = "Unknown";

        public static bool EndsAppSession(string reason)
        {
            return reason == LoggedOut || reason == Revoked;
        }
    }

    sealed class HubException : Exception
    {
        public readonly string Code;

        public HubException(string code, string message) : base(message)
        {
            Code = code;
        }

        public bool IsOutage { get { return Code == "Unavailable" || Code == "Internal"; } }

        public static HubException Unavailable(string message)
        {
            return new HubException("Unavailable", message);
        }
    }

    /// <summary>What the hub said of one Sign. It has a User if the Sign is live, and otherwise a Reason.</summary>
    sealed class Status
    {
        const string IdleClaim = "signhub:idle_seconds_left";

        public string Reason;
        public SignhubUser User;
        public string UserKey;
        // Only a Sign that has just been issued or renewed has its text here.
        public string Sign;
        public DateTime ExpiresAt;
        public int PollSeconds;
        public int? IdleSecondsLeft;
        public int Revision;

        public static Status Read(XmlNode status)
        {
            if (XmlConvert.ToBoolean(status.Text("Valid")))
            {
                return ReadUser(status.Child("User"));
            }
            return new Status { Reason = status.OptionalText("Reason") ?? Reasons.Unknown };
        }

        public static Status ReadUser(XmlNode user)
        {
            var claims = new Dictionary<string, string>();
            foreach (XmlNode claim in user.Children("Claim").Reverse())
            {
                claims[claim.Text("Name")] = claim.Text("Value");
            }
            var status = new Status
            {
                UserKey = user.Text("User_Key"),
                ExpiresAt = XmlConvert.ToDateTimeOffset(user.Text("ExpiresAt")).UtcDateTime,
                PollSeconds = Math.Max(1, XmlConvert.ToInt32(user.Text("PollSeconds")))
            };
            if (claims.ContainsKey(IdleClaim))
            {
                status.IdleSecondsLeft = XmlConvert.ToInt32(claims[IdleClaim]);
                claims.Remove(IdleClaim);
            }
            status.User = new SignhubUser(user, claims);
            return status;
        }
    }

    /// <summary>The answer to PollSigns. A Sign that is not listed is live and unchanged.</summary>
    sealed class Changes
    {
        public int PollSeconds;
        public readonly Dictionary<string, Status> ByKey = new Dictionary<string, Status>();
    }

    /// <summary>The answer to GetEndedSigns.</summary>
    sealed class Endings
    {
        public string Cursor;
        public readonly Dictionary<string, string> ReasonByKey = new Dictionary<string, string>();
    }
}
