#define TRACE
using System;
using System.Diagnostics;
using System.Threading;

namespace Signhub.Internal
{
    static class Log
    {
        const int QuietMs = 60000;

        sealed class Topic
        {
            public long QuietUntil;
            public int Skipped;
        }

        static readonly Generations<Topic> topics = new Generations<Topic>(1000);

        public static void Failure(string subject, Exception e)
        {
            // ASP.NET aborts threads as a matter of course, when it unloads the application.
            if (!(e is ThreadAbortException))
            {
                Write(subject, e.GetType().Name + ": " + e.Message);
            }
        }

        /// <summary>Writes a line a minute about each subject, and counts the rest. It never throws.</summary>
        public static void Write(string subject, string text)
        {
            lock (topics)
            {
                Topic last = topics.Find(subject) ?? new Topic();
                if (Clock.Ms < last.QuietUntil)
                {
                    last.Skipped++;
                    return;
                }
                if (last.Skipped > 0)
                {
                    text += " (and " + last.Skipped + " more since the last such line)";
                }
                topics.Put(subject, new Topic { QuietUntil = Clock.Ms + QuietMs });
            }
            try
            {
                Trace.TraceError("Signhub: " + subject + ": " + text);
            }
            catch (Exception)
            {
                // A broken trace listener leaves nowhere to report to.
            }
        }
    }
}
