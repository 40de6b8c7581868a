<%@ Page Language="C#" %><%
// Keeps a note in the session, in each of the ways that applications do.
if (Request["clear"] != null)
{
    Session.Clear();
}
if (Request["note"] != null)
{
    Session["note"] = Request["note"];
}
if (Request["fail"] != null)
{
    throw new InvalidOperationException("the page fails after it has written to the session");
}
if (Request["until"] != null)
{
    System.IO.File.WriteAllText(Request["until"] + ".begun", "");
    while (!System.IO.File.Exists(Request["until"]))
    {
        System.Threading.Thread.Sleep(20);
    }
}
Response.Write("account=" + User.Identity.Name + " starter=" + Session["starter"] + " note=" + Session["note"]
    + " count=" + Session.Count + ";");
if (Request["end"] != null)
{
    Response.End();
}
%>
