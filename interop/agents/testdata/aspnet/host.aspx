<%@ Page Language="C#" EnableSessionState="false" %><%
// Does what an operator would: sends the trace to a file, or restarts the application.
if (Request["log"] != null)
{
    System.Diagnostics.Trace.AutoFlush = true;
    System.Diagnostics.Trace.Listeners.Add(new System.Diagnostics.TextWriterTraceListener(Request["log"]));
}
if (Request["unload"] != null)
{
    new System.Threading.Thread(() =>
    {
        // This request must be answered first.
        System.Threading.Thread.Sleep(500);
        HttpRuntime.UnloadAppDomain();
    }).Start();
}
%>
