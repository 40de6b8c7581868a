<%@ Page Language="C#" EnableSessionState="false" %><%= AppDomain.CurrentDomain.GetData("ended " + Request["id"]) != null %>
