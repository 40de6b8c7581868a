using System;
using System.Diagnostics;
using System.Threading;

namespace Signhub.Internal
{
    static class Background
    {
        public static void Start(string name, Action work)
        {
            var thread = new Thread(() => Run(name, work)) { Name = "Signhub " + name, IsBackground = true };
            if (ExecutionContext.IsFlowSuppressed())
            {
                thread.Start();
                return;
            }
            // The thread must not keep the identity of the request that happened to start it.
            using (ExecutionContext.SuppressFlow())
            {
                thread.Start();
            }
        }

        // An exception that left the thread would end the worker process.
        static void Run(string name, Action work)
        {
            try
            {
                work();
            }
            catch (Exception e)
            {
                Log.Failure(name, e);
            }
        }
    }

    static class Clock
    {
        static readonly Stopwatch watch = Stopwatch.StartNew();

        /// <summary>Milliseconds that only ever go forward.</summary>
        public static long Ms { get { return watch.ElapsedMilliseconds; } }
    }

    static class Runtime
    {
        public static readonly bool IsMono = Type.GetType("Mono.Runtime") != null;
    }
}
