// What the WCF clients do with a channel. Each scene prints what it reads, for a test to judge.
using System;
using System.Linq;
using System.Reflection;
using System.ServiceModel;
using static Report;

static class WcfScenes
{
    static readonly string password = Environment.GetEnvironmentVariable("SIGNHUB_PASSWORD");

    public static void Play(string scene, ISso hub, string login)
    {
        switch (scene)
        {
            case "session": Session(hub, login); break;
            case "operations": CallEveryOperation(hub); break;
            case "unreadable": Unreadable(hub, login); break;
            case "batch": Batch(hub, login); break;
            case "feed": Feed(hub); break;
            default: throw new ArgumentException(scene);
        }
    }

    static void Session(ISso hub, string login)
    {
        var client = new ClientInfo { IP = "192.0.2.10", UserAgent = "wcf", IdleSeconds = 1 };
        IssuedSign issued = hub.Login(new LoginRequest { User_LoginName = login, Password = password, Client = client }).LoginResult;
        var poll = new PollRequest { Sign = issued.Sign, Client = client };
        Print("sign", issued.Sign);
        Print("login", issued.User);
        Print("validate", hub.ValidateSign(new ValidateRequest { Sign = issued.Sign, Client = client }).ValidateSignResult);
        Print("poll", hub.Get_SSOCacheUser(poll).Get_SSOCacheUserResult);
        Print("logout", hub.Logout(new LogoutRequest { Sign = issued.Sign }).LogoutResult);
        Print("after", hub.Get_SSOCacheUser(poll).Get_SSOCacheUserResult);
        try
        {
            hub.Login(new LoginRequest { User_LoginName = login, Password = "not " + password, Client = client });
        }
        catch (FaultException<HubFaultDetail> fault)
        {
            Print("fault.code", fault.Detail.ErrorCode);
            Print("fault.text", fault.Detail.ErrorText);
        }
    }

    // Each text of each request is "1". A fault that is not typed ends the program.
    public static void CallEveryOperation<Contract>(Contract hub)
    {
        foreach (MethodInfo operation in typeof(Contract).GetMethods())
        {
            object request = Activator.CreateInstance(operation.GetParameters()[0].ParameterType);
            foreach (FieldInfo field in request.GetType().GetFields().Where(f => f.FieldType == typeof(string)))
            {
                field.SetValue(request, "1");
            }
            try
            {
                operation.Invoke(hub, new[] { request });
                Print(operation.Name, "answered");
            }
            catch (TargetInvocationException thrown) when (thrown.InnerException is FaultException<HubFaultDetail> fault)
            {
                Print(operation.Name, fault.Detail.ErrorCode + ": " + fault.Detail.ErrorText);
            }
            catch (TargetInvocationException thrown) when (thrown.InnerException is FaultException<SignhubDirectory.HubFaultDetail> fault)
            {
                Print(operation.Name, fault.Detail.ErrorCode + ": " + fault.Detail.ErrorText);
            }
        }
    }

    // Anyone at a login form can type these. A fault that is not typed ends the program.
    static void Unreadable(ISso hub, string login)
    {
        foreach (string typed in new[] { "a\u0001b", new string('a', 1 << 20), new string('a', 7 << 20) })
        {
            try
            {
                hub.Login(new LoginRequest { User_LoginName = login, Password = typed });
            }
            catch (FaultException<HubFaultDetail> fault)
            {
                Print("fault", fault.Detail.ErrorCode);
            }
        }
    }

    // The request has a list too. One Sign is live, and the others are unknown.
    static void Batch(ISso hub, string login)
    {
        SSOUser user = hub.Login(new LoginRequest { User_LoginName = login, Password = password }).LoginResult.User;
        var keys = Enumerable.Range(0, 250).Select(_ => Guid.NewGuid().ToString()).Concat(new[] { user.User_Key });
        var request = new PollSignsRequest { Poll = keys.Select(key => new SignPoll { User_Key = key }).ToArray() };
        SignChange[] changes = hub.PollSigns(request).PollSignsResult.Change;
        Print("unknown", changes.Count(change => change.Status.Reason == "Unknown").ToString());
        Print("changes", changes.Length.ToString());
    }

    static void Feed(ISso hub)
    {
        var request = new GetEndedSignsRequest { Cursor = Environment.GetEnvironmentVariable("SIGNHUB_CURSOR") };
        for (;;)
        {
            EndedSigns page = hub.GetEndedSigns(request).GetEndedSignsResult;
            if (page.Ended == null || page.Ended.Length == 0) return;
            foreach (EndedSign ended in page.Ended) Print(ended.User_Key, ended.Reason);
            request.Cursor = page.Cursor;
        }
    }
}
