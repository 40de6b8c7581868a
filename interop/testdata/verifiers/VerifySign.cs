// Arguments: CERTIFICATE_PEM SIGN_XML. Prints whether the signature holds.
using System;
using System.Security.Cryptography.X509Certificates;
using System.Security.Cryptography.Xml;
using System.Xml;

static class VerifySign
{
    static void Main(string[] args)
    {
        var sign = new XmlDocument { PreserveWhitespace = true, XmlResolver = null };
        sign.Load(args[1]);
        var signed = new SignedXml(sign);
        signed.LoadXml(sign.DocumentElement["Signature", SignedXml.XmlDsigNamespaceUrl]);
        bool holds = signed.CheckSignature(new X509Certificate2(args[0]).GetRSAPublicKey());
        Console.WriteLine(holds ? "verified" : "refused");
    }
}
