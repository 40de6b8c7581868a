<%@ Application Language="C#" %>
<script runat="server">
void Session_Start(object sender, EventArgs e)
{
    // Old applications look the user up here, and fail if there is none.
    if (Request.Headers["X-Fail-Start"] != null)
    {
        throw new InvalidOperationException("Session_Start needs a user");
    }
    Session["starter"] = User.Identity.Name;
}

void Session_End(object sender, EventArgs e)
{
    AppDomain.CurrentDomain.SetData("ended " + Session.SessionID, true);
}
</script>
