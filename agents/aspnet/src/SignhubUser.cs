using System;
using System.Collections.Generic;
using System.Collections.ObjectModel;
using System.Linq;
using System.Security.Principal;
using System.Xml;

namespace Signhub
{
    using Signhub.Internal;

    /// <summary>What HttpContext.User holds. Its Name is the user's account in this application.</summary>
    [Serializable]
    public sealed class SignhubUser : IPrincipal, IIdentity
    {
        readonly ReadOnlyCollection<string> roles;
        readonly Dictionary<string, string> claims;

        internal SignhubUser(XmlNode user, Dictionary<string, string> claims)
        {
            Name = user.Text("Account");
            Id = user.Text("User_ID");
            LoginName = user.Text("User_LoginName");
            DisplayName = user.Text("User_Name");
            roles = user.Children("Role").Select(role => role.InnerText).ToList().AsReadOnly();
            this.claims = claims;
        }

        public string Name { get; private set; }
        public string Id { get; private set; }
        public string LoginName { get; private set; }
        public string DisplayName { get; private set; }
        public IList<string> Roles { get { return roles; } }
        public IIdentity Identity { get { return this; } }
        public string AuthenticationType { get { return "Signhub"; } }
        public bool IsAuthenticated { get { return true; } }

        public bool IsInRole(string role)
        {
            return roles.Contains(role);
        }

        public string GetClaim(string name)
        {
            string value;
            return claims.TryGetValue(name, out value) ? value : null;
        }
    }
}
