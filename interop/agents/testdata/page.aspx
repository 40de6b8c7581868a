<%@ Page Language="C#" ValidateRequest="false" EnableSessionState="false" ResponseEncoding="utf-8" %><%
// Prints what the application knows of its user.
var user = User as Signhub.SignhubUser;
string text = user == null ? "anonymous" : "account=" + User.Identity.Name + "\nlogin=" + user.LoginName + "\nname=" + user.DisplayName
    + "\nroles=" + string.Join(",", user.Roles) + "\nmanager=" + (User.IsInRole("\u7ecf\u7406") ? "true" : "false");
Response.AppendHeader("Content-Security-Policy", "default-src 'self'");
Response.Write("<!DOCTYPE html><meta charset=utf-8><pre>" + text.Replace("&", "&amp;").Replace("<", "&lt;") + "</pre>" + Environment.GetEnvironmentVariable("SNIPPET"));
%>
