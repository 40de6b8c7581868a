using System;
using System.Collections.Generic;
using System.IO;
using System.Linq;
using System.Net;
using System.Xml;

namespace Signhub.Internal
{
    /// <summary>The hub's SOAP operations. Each logs its failure, and throws it as a HubException.</summary>
    sealed class HubClient
    {
        public const int MaxIdleSeconds = 31536000;
        const string Namespace = "urn:signhub:sso:v1";
        const int TimeoutMs = 5000, MaxReply = 64 << 20;
        // This is below the idle limits of common proxies.
        const int FeedWaitSeconds = 25;

        readonly List<string> nodes;
        readonly string credentials;
        readonly HubTrust trust;
        volatile string node;
        volatile bool failing, feedStopped;
        volatile HttpWebRequest feedCall;

        public HubClient(Settings settings)
        {
            nodes = settings.Nodes;
            node = nodes[0];
            credentials = "Basic " + Convert.ToBase64String((settings.SystemId + ":" + settings.Secret).Bytes());
            if (settings.HubCertificates.Count > 0)
            {
                trust = new HubTrust(settings.HubCertificates);
            }
            // Before .NET 4.6 the default stops at TLS 1.0, which the hub refuses. Zero leaves it to the system.
            if (ServicePointManager.SecurityProtocol != 0)
            {
                ServicePointManager.SecurityProtocol |= SecurityProtocolType.Tls12;
            }
        }

        /// <summary>The node that last answered.</summary>
        public string Node { get { return node; } }

        /// <summary>Whether the last call, other than the feed's, found no node that worked.</summary>
        public bool IsFailing { get { return failing; } }

        /// <summary>Where a browser can be sent. Any answer shows that a node is up.</summary>
        public string FindLiveNode()
        {
            if (nodes.Count == 1 || failing)
            {
                return node;
            }
            try
            {
                Call("ValidateSign", Xml.Element("Sign", "-"), result => result);
            }
            catch (HubException)
            {
                // The browser may have better luck.
            }
            return node;
        }

        public Status RedeemTicket(string ticket, string returnUrl, Incoming from)
        {
            string content = Xml.Element("Ticket", ticket) + Xml.Element("ReturnURL", returnUrl) + Client(from, 0);
            return Call("RedeemTicket", content, result =>
            {
                Status issued = Status.ReadUser(result.Child("User"));
                issued.Sign = result.Text("Sign");
                return issued;
            });
        }

        public Status RenewSign(string sign, Incoming from, long idleSeconds)
        {
            return Call("RenewSign", Xml.Element("Sign", sign) + Client(from, idleSeconds), result =>
            {
                Status status = Status.Read(result.Child("Status"));
                if (status.User != null)
                {
                    status.Sign = result.Text("Sign");
                }
                return status;
            });
        }

        public void Logout(string sign)
        {
            Call("Logout", Xml.Element("Sign", sign), result => result);
        }

        /// <summary>Writes one element of the content of PollSigns.</summary>
        public static string Poll(string userKey, long idleSeconds, int revision, bool hold)
        {
            return "<Poll>" + Xml.Element("User_Key", userKey) + Idle(idleSeconds)
                + Xml.Element("Revision", XmlConvert.ToString(revision))
                + Xml.Element("Hold", XmlConvert.ToString(hold)) + Xml.Element("Warn", "true") + "</Poll>";
        }

        public Changes PollSigns(string polls)
        {
            return Call("PollSigns", polls, result =>
            {
                var changes = new Changes { PollSeconds = Math.Max(1, XmlConvert.ToInt32(result.Text("PollSeconds"))) };
                foreach (XmlNode change in result.Children("Change"))
                {
                    Status status = Status.Read(change.Child("Status"));
                    status.Revision = XmlConvert.ToInt32(change.Text("Revision"));
                    changes.ByKey[change.Text("User_Key")] = status;
                }
                return changes;
            });
        }

        /// <summary>Waits for Signs to end. With no cursor, it returns the present one at once.</summary>
        public Endings GetEndedSigns(string cursor)
        {
            string content = cursor == null ? "" : Xml.Element("Cursor", cursor);
            content += Xml.Element("WaitSeconds", XmlConvert.ToString(FeedWaitSeconds));
            return CallAnyNode("GetEndedSigns", content, true, result =>
            {
                var endings = new Endings { Cursor = result.Text("Cursor") };
                foreach (XmlNode ended in result.Children("Ended"))
                {
                    endings.ReasonByKey[ended.Text("User_Key")] = ended.Text("Reason");
                }
                return endings;
            });
        }

        public void StopFeed()
        {
            feedStopped = true;
            HttpWebRequest call = feedCall;
            if (call != null)
            {
                call.Abort();
            }
        }

        static string Client(Incoming from, long idleSeconds)
        {
            return "<Client>" + Xml.Element("IP", from.Address) + Xml.Element("UserAgent", from.UserAgent)
                + Idle(idleSeconds) + "</Client>";
        }

        static string Idle(long seconds)
        {
            return Xml.Element("IdleSeconds", XmlConvert.ToString(Math.Min(seconds, MaxIdleSeconds)));
        }

        T Call<T>(string operation, string content, Func<XmlNode, T> read)
        {
            try
            {
                T result = CallAnyNode(operation, content, false, read);
                failing = false;
                return result;
            }
            catch (HubException e)
            {
                failing = e.IsOutage;
                throw;
            }
        }

        /// <summary>Asks each node in turn, beginning with the one that last answered.</summary>
        T CallAnyNode<T>(string operation, string content, bool isFeed, Func<XmlNode, T> read)
        {
            int first = nodes.IndexOf(node);
            for (int tried = 1; ; tried++)
            {
                string candidate = nodes[(first + tried - 1) % nodes.Count];
                try
                {
                    XmlNode body = Exchange(Prepare(candidate, operation, isFeed), Envelope(operation, content));
                    T result = read(ResultOf(operation, body));
                    node = candidate;
                    return result;
                }
                catch (Exception e)
                {
                    HubException failure = e as HubException ?? HubException.Unavailable(e.Message);
                    if (isFeed && feedStopped)
                    {
                        throw failure;
                    }
                    Log.Write(operation + " at " + candidate + ": " + failure.Code, failure.Message);
                    if (tried == nodes.Count || !failure.IsOutage)
                    {
                        throw failure;
                    }
                }
            }
        }

        HttpWebRequest Prepare(string url, string operation, bool isFeed)
        {
            var http = (HttpWebRequest)WebRequest.Create(url + "/soap/sso");
            http.Method = "POST";
            http.ContentType = "text/xml; charset=utf-8";
            http.Headers["Authorization"] = credentials;
            http.Headers["SOAPAction"] = "\"" + Namespace + "/" + operation + "\"";
            http.Timeout = isFeed ? TimeoutMs + 1000 * FeedWaitSeconds : TimeoutMs;
            http.ReadWriteTimeout = http.Timeout;
            http.AllowAutoRedirect = false;
            // A group of our own never has a connection that other code chose to trust.
            http.ConnectionGroupName = "signhub";
            if (http.RequestUri.Scheme == "http")
            {
                http.Proxy = null;
            }
            if (trust != null)
            {
                http.ServerCertificateValidationCallback =
                    (sender, leaf, sent, errors) => trust.Accepts(url, leaf, sent, errors);
            }
            http.ServicePoint.Expect100Continue = false;
            http.ServicePoint.UseNagleAlgorithm = false;
            http.ServicePoint.ConnectionLimit = Math.Max(http.ServicePoint.ConnectionLimit, 64);
            if (isFeed)
            {
                feedCall = http;
                if (feedStopped)
                {
                    http.Abort();
                }
            }
            return http;
        }

        static byte[] Envelope(string operation, string content)
        {
            return ("<s:Envelope xmlns:s=\"http://schemas.xmlsoap.org/soap/envelope/\"><s:Body>"
                + "<" + operation + " xmlns=\"" + Namespace + "\">" + content + "</" + operation + ">"
                + "</s:Body></s:Envelope>").Bytes();
        }

        /// <summary>Returns the Body of the reply.</summary>
        static XmlNode Exchange(HttpWebRequest http, byte[] envelope)
        {
            http.ContentLength = envelope.Length;
            using (Stream stream = http.GetRequestStream())
            {
                stream.Write(envelope, 0, envelope.Length);
            }
            using (HttpWebResponse response = ResponseOf(http))
            {
                int status = (int)response.StatusCode;
                if (status != 200 && status != 500)
                {
                    throw new IOException("HTTP " + status + (status == 401 ? "; check system and secret" : ""));
                }
                var limits = new XmlReaderSettings
                {
                    DtdProcessing = DtdProcessing.Prohibit,
                    XmlResolver = null,
                    MaxCharactersInDocument = MaxReply
                };
                var document = new XmlDocument { XmlResolver = null };
                using (XmlReader reader = XmlReader.Create(response.GetResponseStream(), limits))
                {
                    document.Load(reader);
                }
                return document.DocumentElement.Child("Body");
            }
        }

        static HttpWebResponse ResponseOf(HttpWebRequest http)
        {
            try
            {
                return (HttpWebResponse)http.GetResponse();
            }
            catch (WebException e)
            {
                if (e.Response == null)
                {
                    throw;
                }
                return (HttpWebResponse)e.Response;
            }
        }

        static XmlNode ResultOf(string operation, XmlNode body)
        {
            if (body.Children("Fault").Any())
            {
                XmlNode detail = body.Child("Fault").Child("detail").Child("HubFaultDetail");
                throw new HubException(detail.Text("ErrorCode"), detail.Text("ErrorText"));
            }
            return body.Child(operation + "Response").Child(operation + "Result");
        }
    }
}
