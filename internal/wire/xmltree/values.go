package xmltree

import (
	"encoding/base64"
	"regexp"
	"strings"
	"time"
)

// dateTime is the schema's form, which is narrower than what time.Parse takes.
var dateTime = regexp.MustCompile(
	`^(\d{4}-\d\d-\d\dT)(\d\d:\d\d:\d\d(?:\.\d+)?)(Z|[+-](?:(?:0\d|1[0-3]):[0-5]\d|14:00))?$`)

// ParseTime reads an xs:dateTime into UTC. A time with no zone is in UTC already.
func ParseTime(text string) (time.Time, bool) {
	parts := dateTime.FindStringSubmatch(TrimSpace(text))
	if parts == nil {
		return time.Time{}, false
	}
	date, clock, zone := parts[1], parts[2], parts[3]
	if zone == "" {
		zone = "Z"
	}
	var nextDay time.Duration
	if fraction, ok := strings.CutPrefix(clock, "24:00:00"); ok && strings.Trim(fraction, ".0") == "" {
		clock = "00:00:00"
		nextDay = 24 * time.Hour
	}
	value, err := time.Parse(time.RFC3339, date+clock+zone)
	return value.Add(nextDay).UTC(), err == nil
}

var dropSpace = strings.NewReplacer(" ", "", "\t", "", "\r", "", "\n", "")

// ParseBase64 reads an xs:base64Binary, which may be broken into lines.
func ParseBase64(text string) ([]byte, bool) {
	value, err := base64.StdEncoding.DecodeString(dropSpace.Replace(text))
	return value, err == nil
}
