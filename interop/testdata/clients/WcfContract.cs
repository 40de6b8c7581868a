// The SSO contract for WCF, written out because the output of Mono's svcutil does not compile.
// Role repeats without a wrapper, which only XmlSerializer can read.
// Mono ignores XmlSerializerFormat on the interface, so each operation has it.
using System;
using System.Runtime.Serialization;
using System.ServiceModel;
using System.Xml.Serialization;

public static class Sso
{
    public const string Ns = "urn:signhub:sso:v1";
}

[ServiceContract(Namespace = Sso.Ns)]
public interface ISso
{
    [OperationContract(Action = Sso.Ns + "/Login", ReplyAction = "*"), XmlSerializerFormat]
    [FaultContract(typeof(HubFaultDetail), Name = "HubFaultDetail", Namespace = Sso.Ns)]
    LoginResponse Login(LoginRequest request);

    [OperationContract(Action = Sso.Ns + "/ValidateSign", ReplyAction = "*"), XmlSerializerFormat]
    ValidateResponse ValidateSign(ValidateRequest request);

    [OperationContract(Action = Sso.Ns + "/Get_SSOCacheUser", ReplyAction = "*"), XmlSerializerFormat]
    PollResponse Get_SSOCacheUser(PollRequest request);

    [OperationContract(Action = Sso.Ns + "/Logout", ReplyAction = "*"), XmlSerializerFormat]
    LogoutResponse Logout(LogoutRequest request);
}

[MessageContract(WrapperName = "Login", WrapperNamespace = Sso.Ns)]
public class LoginRequest
{
    [MessageBodyMember(Namespace = Sso.Ns, Order = 0)] public string User_LoginName;
    [MessageBodyMember(Namespace = Sso.Ns, Order = 1)] public string Password;
    [MessageBodyMember(Namespace = Sso.Ns, Order = 2)] public ClientInfo Client;
}

[MessageContract(WrapperName = "LoginResponse", WrapperNamespace = Sso.Ns)]
public class LoginResponse
{
    [MessageBodyMember(Namespace = Sso.Ns)] public IssuedSign LoginResult;
}

[MessageContract(WrapperName = "ValidateSign", WrapperNamespace = Sso.Ns)]
public class ValidateRequest
{
    [MessageBodyMember(Namespace = Sso.Ns, Order = 0)] public string Sign;
    [MessageBodyMember(Namespace = Sso.Ns, Order = 1)] public ClientInfo Client;
}

[MessageContract(WrapperName = "ValidateSignResponse", WrapperNamespace = Sso.Ns)]
public class ValidateResponse
{
    [MessageBodyMember(Namespace = Sso.Ns)] public SignStatus ValidateSignResult;
}

[MessageContract(WrapperName = "Get_SSOCacheUser", WrapperNamespace = Sso.Ns)]
public class PollRequest
{
    [MessageBodyMember(Namespace = Sso.Ns, Order = 0)] public string Sign;
    [MessageBodyMember(Namespace = Sso.Ns, Order = 1)] public ClientInfo Client;
}

[MessageContract(WrapperName = "Get_SSOCacheUserResponse", WrapperNamespace = Sso.Ns)]
public class PollResponse
{
    [MessageBodyMember(Namespace = Sso.Ns)] public SignStatus Get_SSOCacheUserResult;
}

[MessageContract(WrapperName = "Logout", WrapperNamespace = Sso.Ns)]
public class LogoutRequest
{
    [MessageBodyMember(Namespace = Sso.Ns)] public string Sign;
}

[MessageContract(WrapperName = "LogoutResponse", WrapperNamespace = Sso.Ns)]
public class LogoutResponse
{
    [MessageBodyMember(Namespace = Sso.Ns)] public bool LogoutResult;
}

[XmlType(Namespace = Sso.Ns)]
public class ClientInfo
{
    public string IP;
    public string UserAgent;
    public int IdleSeconds;
}

[XmlType(Namespace = Sso.Ns)]
public class SSOUser
{
    public string User_ID;
    public string User_Key;
    public string User_LoginName;
    public string User_Name;
    public string System_ID;
    public string Account;
    public string AuthMethod;
    public int AuthLevel;
    public DateTime IssuedAt;
    public DateTime ExpiresAt;
    public int PollSeconds;
    [XmlElement] public string[] Role;
    [XmlElement] public Claim[] Claim;
}

[XmlType(Namespace = Sso.Ns)]
public class Claim
{
    public string Name;
    public string Value;
}

[XmlType(Namespace = Sso.Ns)]
public class IssuedSign
{
    public string Sign;
    public SSOUser User;
}

[XmlType(Namespace = Sso.Ns)]
public class SignStatus
{
    public bool Valid;
    public string Reason;
    public SSOUser User;
}

[DataContract(Namespace = Sso.Ns)]
public class HubFaultDetail
{
    [DataMember(Order = 0)] public string ErrorCode;
    [DataMember(Order = 1)] public string ErrorText;
}
