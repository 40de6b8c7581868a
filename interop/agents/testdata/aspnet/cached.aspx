<%@ Page Language="C#" EnableSessionState="false" %><%@ OutputCache Duration="600" VaryByParam="v" Location="Server" %>account=<%= User.Identity.Name %> <%= Guid.NewGuid() %>
