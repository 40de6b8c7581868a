package agents

import (
	"os"
	"os/exec"
	"strconv"
	"testing"

	"github.com/signhub/signhub/internal/testkit/testpeer"
)

const filterSource = "../../agents/java/SignhubFilter.java"

var jetty = stack{"java", serveJetty}

func serveJetty(t *testing.T, d deployment) map[string]string {
	java, javac, classes := testpeer.Command(t, "java"), testpeer.Command(t, "javac"), t.TempDir()
	jars := testpeer.Jars(t, "servlet-api", "jetty9-server", "jetty9-http", "jetty9-io", "jetty9-util", "jetty9-util-ajax",
		"jetty9-servlet", "jetty9-security", "jetty9-webapp", "jetty9-xml")
	const quickStart = "-XX:TieredStopAtLevel=1"
	run(t, javac, "-J"+quickStart, "--release", "8", "-encoding", "UTF-8", "-cp", jars, "-d", classes, filterSource, "testdata/Host.java")
	config := func(s settings) string {
		return `<web-app xmlns="http://java.sun.com/xml/ns/javaee" version="3.0">` +
			configure(documented(t, "<filter>"), s, `<init-param><param-name>%s</param-name><param-value>%s</param-value></init-param>`) +
			`<servlet><servlet-name>page</servlet-name><servlet-class>Host$Page</servlet-class></servlet>
			<servlet-mapping><servlet-name>page</servlet-name><url-pattern>*.aspx</url-pattern></servlet-mapping></web-app>`
	}
	dirs, mounts := d.layOut(t, "WEB-INF/web.xml", config, "WEB-INF")
	args := []string{quickStart, "-Djava.io.tmpdir=" + t.TempDir(), "-cp", classes + ":" + jars, "Host", strconv.Itoa(d.port)}
	cmd := exec.Command(java, append(args, mounts...)...)
	cmd.Env = append(os.Environ(), "SNIPPET="+documented(t, "<script"))
	testpeer.Serve(t, cmd, d.port)
	return dirs
}
