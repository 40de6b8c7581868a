<%@ Page Language="C#" %><%
if (Request["execute"] != null)
{
    Server.Execute("session.aspx");
}
else
{
    Server.Transfer("session.aspx");
}
%>
