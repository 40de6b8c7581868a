using System.Collections.Generic;

namespace Signhub.Internal
{
    /// <summary>A bounded map, which drops what was not used during a whole generation. Its caller locks it.</summary>
    sealed class Generations<T> where T : class
    {
        readonly int limit;
        Dictionary<string, T> recent = new Dictionary<string, T>(), older = new Dictionary<string, T>();

        public Generations(int limit)
        {
            this.limit = limit;
        }

        public T Find(string key)
        {
            T value;
            if (!recent.TryGetValue(key, out value) && older.TryGetValue(key, out value))
            {
                Put(key, value);
            }
            return value;
        }

        public void Put(string key, T value)
        {
            if (recent.Count >= limit / 2)
            {
                older = recent;
                recent = new Dictionary<string, T>();
            }
            recent[key] = value;
        }
    }
}
