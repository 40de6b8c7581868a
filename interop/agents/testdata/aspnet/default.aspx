<%@ Page Language="C#" EnableSessionState="false" %>account=<%= User.Identity.Name %> info=<%= Request.PathInfo %>;
