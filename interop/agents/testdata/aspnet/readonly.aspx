<%@ Page Language="C#" EnableSessionState="ReadOnly" %>account=<%= User.Identity.Name %> note=<%= Session["note"] %>;
