<%@ Page Language="C#" ValidateRequest="false" ResponseEncoding="utf-8" ContentType="text/html" %><%
// Serves a file from the folder PAGES, with what the application knows of the request in place of {{facts}}.
Session["owner"] = Session["owner"] ?? User.Identity.Name;
Session["visits"] = (int)(Session["visits"] ?? 0) + 1;

var body = new System.IO.MemoryStream();
Request.InputStream.Position = 0;
Request.InputStream.CopyTo(body);
int shown = (int)Math.Min(body.Length, 2000);
string tail = System.Text.Encoding.GetEncoding("ISO-8859-1").GetString(body.ToArray(), (int)body.Length - shown, shown);

string facts = "account=" + User.Identity.Name + "\nmethod=" + Request.HttpMethod + "\nowner=" + Session["owner"]
    + "\nvisits=" + Session["visits"] + "\nlength=" + body.Length + "\nbody=" + tail;
string name = System.IO.Path.GetFileName(Request.QueryString["show"] ?? "form") + ".html";
string page = System.IO.File.ReadAllText(System.IO.Path.Combine(Environment.GetEnvironmentVariable("PAGES"), name));
Response.Write(page.Replace("{{facts}}", Server.HtmlEncode(facts)));
%>
