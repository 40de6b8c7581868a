<%@ Page Language="C#" %>
<script runat="server">
// The list lives only in ViewState, so it is whole only if every postback arrived whole, and once.
void Save(object sender, EventArgs e)
{
    Saved.Text += "[" + Server.HtmlEncode(Note.Text) + " by " + User.Identity.Name + "]";
    Note.Text = "";
}
</script>
<!DOCTYPE html>
<html>
<body>
<form runat="server">
    <asp:TextBox ID="Note" runat="server" />
    <asp:RequiredFieldValidator ControlToValidate="Note" Text="Write something" runat="server" />
    <asp:Button ID="Submit" Text="Save" OnClick="Save" runat="server" />
    <p>Saved: <asp:Label ID="Saved" runat="server" /></p>
</form>
<% if (Request.QueryString["heartbeat"] != null) { %><script src="/_signhub/heartbeat.js"></script><% } %>
</body>
</html>
