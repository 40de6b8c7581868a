using System.Collections.Generic;
using System.Linq;
using System.Text;
using System.Web;

namespace Signhub.Internal
{
    sealed class Answer
    {
        readonly int status;
        readonly string type, body;
        readonly Dictionary<string, string> headers = new Dictionary<string, string>();

        public Answer(int status, string type, string body)
        {
            this.status = status;
            this.type = type;
            this.body = body;
            headers["X-Content-Type-Options"] = "nosniff";
            // The callback's URL holds a ticket. With no-referrer, a form's Origin would be "null".
            headers["Referrer-Policy"] = "same-origin";
            if (status == 401)
            {
                headers["WWW-Authenticate"] = "Signhub";
            }
            if (status == 503)
            {
                headers["Retry-After"] = "10";
            }
        }

        public static Answer SeeOther(string url)
        {
            return new Answer(303, "text/plain", "").With("Location", url);
        }

        public Answer With(string header, string value)
        {
            headers[header] = value;
            return this;
        }

        public void WriteTo(HttpResponse response)
        {
            response.StatusCode = status;
            response.TrySkipIisCustomErrors = true;
            response.SuppressFormsAuthenticationRedirect = true;
            response.ContentType = type;
            response.ContentEncoding = new UTF8Encoding(false);
            response.Cache.SetCacheability(HttpCacheability.NoCache);
            response.Cache.SetNoStore();
            response.RedirectLocation = headers.ContainsKey("Location") ? headers["Location"] : null;
            foreach (KeyValuePair<string, string> header in headers.Where(header => header.Key != "Location"))
            {
                response.AppendHeader(header.Key, header.Value);
            }
            response.Write(body);
        }
    }
}
