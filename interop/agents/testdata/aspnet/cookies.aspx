<%@ Page Language="C#" EnableSessionState="false" %><%
Response.ClearHeaders();
Response.Cookies.Clear();
Response.Cookies["theme"].Value = "dark";
Response.Write("account=" + User.Identity.Name);
Response.Flush();
%>
