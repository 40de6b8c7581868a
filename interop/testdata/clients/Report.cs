// Prints key=value lines for the ASMX and WCF clients, whose types have the same fields.
using System;

static class Report
{
    public static void Print(string step, SignStatus status)
    {
        Print(step + ".valid", status.Valid);
        if (status.Reason != null) Print(step + ".reason", status.Reason);
        if (status.User != null) Print(step, status.User);
    }

    public static void Print(string step, SSOUser user)
    {
        Print(step + ".login", user.User_LoginName);
        Print(step + ".name", user.User_Name);
        Print(step + ".system", user.System_ID);
        Print(step + ".account", user.Account);
        Print(step + ".roles", string.Join("|", user.Role));
        Print(step + ".pollSeconds", user.PollSeconds.ToString());
        Print(step + ".expires", new DateTimeOffset(user.ExpiresAt).ToUnixTimeSeconds().ToString());
    }

    public static void Print(string key, bool value) { Print(key, value ? "true" : "false"); }

    public static void Print(string key, string value) { Console.WriteLine(key + "=" + value); }
}
