using System;
using System.Collections.Generic;
using System.IO;
using System.IO.Compression;
using System.Linq;
using System.Security.Cryptography;
using System.Text;
using System.Text.RegularExpressions;
using System.Xml;

namespace Signhub.Internal
{
    static class Binary
    {
        static readonly RandomNumberGenerator random = RandomNumberGenerator.Create();

        public static byte[] Random(int count)
        {
            var bytes = new byte[count];
            random.GetBytes(bytes);
            return bytes;
        }

        /// <summary>Takes the same time wherever the two differ.</summary>
        public static bool AreEqual(byte[] a, byte[] b)
        {
            int difference = a.Length ^ b.Length;
            for (int i = 0; i < a.Length && i < b.Length; i++)
            {
                difference |= a[i] ^ b[i];
            }
            return difference == 0;
        }

        public static string Encode(byte[] bytes)
        {
            return Convert.ToBase64String(bytes).TrimEnd('=').Replace('+', '-').Replace('/', '_');
        }

        public static byte[] Decode(string text)
        {
            string padded = text.PadRight((text.Length + 3) / 4 * 4, '=');
            return Convert.FromBase64String(padded.Replace('-', '+').Replace('_', '/'));
        }

        public static byte[] Deflate(byte[] bytes)
        {
            var packed = new MemoryStream();
            using (var deflate = new DeflateStream(packed, CompressionMode.Compress))
            {
                deflate.Write(bytes, 0, bytes.Length);
            }
            return packed.ToArray();
        }

        /// <summary>The caller must have checked the seal, because the size of the result has no limit.</summary>
        public static byte[] Inflate(byte[] packed)
        {
            var bytes = new MemoryStream();
            using (var inflate = new DeflateStream(new MemoryStream(packed), CompressionMode.Decompress))
            {
                inflate.CopyTo(bytes);
            }
            return bytes.ToArray();
        }
    }

    static class Strings
    {
        public static byte[] Bytes(this string text)
        {
            return Encoding.UTF8.GetBytes(text);
        }

        public static bool Begins(this string text, string prefix)
        {
            return text.StartsWith(prefix, StringComparison.Ordinal);
        }

        /// <summary>Says whether the whole text matches. In the pattern, \w and \d are ASCII only.</summary>
        public static bool Is(this string text, string pattern)
        {
            return Regex.IsMatch(text, "^(?:" + pattern + @")(?![\s\S])", RegexOptions.ECMAScript);
        }

        public static IEnumerable<string> Items(this string list)
        {
            return list.Split(',').Select(item => item.Trim()).Where(item => item != "");
        }
    }

    static class Xml
    {
        public static string Element(string name, string text)
        {
            return "<" + name + ">" + System.Security.SecurityElement.Escape(text) + "</" + name + ">";
        }

        public static IEnumerable<XmlNode> Children(this XmlNode parent, string name)
        {
            return parent.ChildNodes.Cast<XmlNode>().Where(node => node.LocalName == name);
        }

        public static XmlNode Child(this XmlNode parent, string name)
        {
            XmlNode child = parent.Children(name).FirstOrDefault();
            if (child == null)
            {
                throw new IOException("the reply has no " + name);
            }
            return child;
        }

        public static string Text(this XmlNode parent, string name)
        {
            return parent.Child(name).InnerText;
        }

        public static string OptionalText(this XmlNode parent, string name)
        {
            return parent.Children(name).Select(child => child.InnerText).FirstOrDefault();
        }
    }
}
