using System;
using System.Linq;
using System.Net;
using System.Security.Cryptography;

namespace Signhub.Internal
{
    sealed class Pages
    {
        public const string HubIsAway = "The sign-in service is not answering. Try again in a moment.";
        public const string TicketIsSpent = "This sign-in is too old or has already been used.";
        public const string StateIsUnknown = "Cookies may be turned off for this site: allow them, and try again. "
            + "Otherwise this sign-in was used already, took too long, or began in another browser.";
        public const string AccessIsDenied =
            "Your account may not enter this application. Ask your administrator for access.";
        public const string ClocksDisagree =
            "This application and the sign-in service disagree about the time. Tell your administrator.";

        const string NotSignedInTitle = "You are not signed in", FailedTitle = "You could not be signed in";
        const string OutageTitle = "Your sign-in cannot be checked";
        const string SignInRoute = Doorkeeper.Routes + "signin";
        const int MaxNext = 2000;

        const string Style = ":root { color-scheme: light dark; }\n"
            + "body { display: grid; place-items: center; min-height: 90vh; margin: 0 1rem;\n"
            + "  font: 0.9375rem/1.55 system-ui, sans-serif; }\n"
            + "main { max-width: 24rem; padding: 2rem; border: 1px solid #8885; border-radius: 10px;\n"
            + "  overflow-wrap: anywhere; }\n"
            + "h1 { margin: 0; font-size: 1.4rem; line-height: 1.25; }\n"
            + "a, button { display: inline-block; padding: 0.5rem 1rem; border: 0; border-radius: 6px;\n"
            + "  background: #2850c4; color: #fff; font: inherit; text-decoration: none; cursor: pointer; }\n";

        readonly Settings settings;
        readonly string policy;

        public Pages(Settings settings)
        {
            this.settings = settings;
            // This class, unlike SHA256.Create's, is allowed where Windows is set to use only FIPS algorithms.
            using (var sha = new SHA256CryptoServiceProvider())
            {
                string hash = Convert.ToBase64String(sha.ComputeHash(Style.Bytes()));
                policy = "default-src 'none'; base-uri 'none'; style-src 'sha256-" + hash + "'";
            }
        }

        /// <summary>Has the browser send the same request again, body and all.</summary>
        public Answer Repeat(string target)
        {
            return new Answer(307, "text/plain", "").With("Location", settings.Base + target);
        }

        public Answer NotSignedIn()
        {
            return Notice(401, NotSignedInTitle, "Nothing was changed. Sign in, and try again.");
        }

        public Answer AnotherUser()
        {
            return Notice(409, "Another user is signed in", "This page belongs to someone who has left.");
        }

        public Answer CookieWasLost()
        {
            return Notice(403, FailedTitle, "Your sign-in was lost on the way to this page. "
                + "That happens when a cookie is blocked, or your network address keeps changing.");
        }

        public Answer Outage()
        {
            return Notice(503, OutageTitle, HubIsAway);
        }

        public Answer FromAnotherSite()
        {
            return Notice(403, "Nothing was changed", "This request came from another site.");
        }

        public Answer NotFound()
        {
            return Notice(404, "Not found", "There is no such page.");
        }

        public Answer BadHeartbeat()
        {
            return Notice(400, "Bad request", "idle must be a whole number of seconds.");
        }

        public Answer SignInFailed(int status, string text, string wanted)
        {
            return Plain(status, FailedTitle, text, Link(settings.Base + wanted, "_top", "Try again"));
        }

        public Answer SignInThenReload()
        {
            const string text = "Nothing has been saved yet. Sign in in another window, and then reload this page.";
            return Plain(401, NotSignedInTitle, text, SignInWindowLink());
        }

        public Answer ConfirmLogout(SignhubUser user)
        {
            string text = "This signs you out of every application.";
            if (user != null)
            {
                text = "You are signed in as " + user.DisplayName + ". " + text;
            }
            string form = "<form method=\"post\" action=\"" + settings.BasePath + Doorkeeper.Routes + "logout\">"
                + "<button id=\"logout\">Sign out</button></form>";
            return Plain(200, "Sign out?", text, form);
        }

        public Answer LogoutFailed(string atHub)
        {
            const string text = "You may still be signed in, because the sign-in service is not answering. "
                + "Try again in a moment, or close the browser.";
            return Plain(503, "You are not fully signed out", text, Link(atHub, "_top", "Try again"));
        }

        public Answer SignInAtTop(string wanted)
        {
            string next = Urls.Shortenings(wanted).Where(shorter => shorter.Length <= MaxNext)
                .Select(Uri.EscapeDataString)
                .First(escaped => escaped.Length <= MaxNext);
            string link = Link(settings.BasePath + SignInRoute + "?next=" + next, "_top", "Sign in");
            return Scripted("signin", 401, NotSignedInTitle, "Sign in to see this page.", link);
        }

        public Answer ReloadAfterSignIn()
        {
            const string text = "Nothing has been saved yet. Sign in again, and then reload this page.";
            return Scripted("reload", 401, "Your session has ended", text, SignInWindowLink());
        }

        public Answer ReloadAfterOutage()
        {
            const string text = "The sign-in service is not answering. "
                + "Keep this page open, and it will try again by itself.";
            return Scripted("reload", 503, OutageTitle, text, "");
        }

        public Answer Close()
        {
            string link = Link(settings.Base + "/", "_top", "Go to the application");
            return Scripted("close", 200, "You are signed in", "You can close this window.", link);
        }

        public Answer Leave(string atHub)
        {
            string link = Link(atHub, "_top", "Continue");
            return Scripted("leave", 200, "Signing out", "You have left this application.", link);
        }

        string SignInWindowLink()
        {
            return Link(settings.BasePath + SignInRoute, "_blank", "Sign in");
        }

        static string Link(string url, string target, string label)
        {
            string href = WebUtility.HtmlEncode(url);
            return "<a id=\"signhub-next\" href=\"" + href + "\" target=\"" + target + "\">" + label + "</a>";
        }

        Answer Notice(int status, string title, string text)
        {
            return Plain(status, title, text, Link(settings.Base + "/", "_top", "Back to the application"));
        }

        // The application's own frames may show these pages.
        Answer Plain(int status, string title, string text, string control)
        {
            return new Answer(status, "text/html", Html("", title, text, control, ""))
                .With("Content-Security-Policy", policy + "; frame-ancestors 'self'");
        }

        Answer Scripted(string role, int status, string title, string text, string control)
        {
            string script = "<script src=\"" + settings.BasePath + Doorkeeper.Routes + "heartbeat.js\"></script>\n";
            string html = Html(" data-signhub=\"" + role + "\"", title, text, control, script);
            return new Answer(status, "text/html", html)
                .With("Content-Security-Policy", policy + "; script-src 'self'; connect-src 'self'");
        }

        static string Html(string attributes, string title, string text, string control, string script)
        {
            return "<!doctype html>\n<html lang=\"en\"" + attributes + ">\n<meta charset=\"utf-8\">\n"
                + "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n"
                + "<title>" + title + "</title>\n<style>" + Style + "</style>\n"
                + "<main>\n<h1>" + title + "</h1>\n<p>" + WebUtility.HtmlEncode(text) + "</p>\n"
                + control + "\n</main>\n" + script + "</html>\n";
        }
    }
}
