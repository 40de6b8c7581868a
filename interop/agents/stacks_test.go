package agents

import (
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/testpeer"
)

const (
	moduleSource = "../../agents/aspnet/SignhubModule.cs"
	filterSource = "../../agents/java/SignhubFilter.java"
	privateText  = "for signed-in users only"
)

type settings map[string]string

func (s settings) with(more settings) settings {
	merged := maps.Clone(s)
	maps.Copy(merged, more)
	return merged
}

// A deployment is one server's applications, by the path that each is mounted at.
// Each has /page.aspx, /private.txt, /publicity.txt, /public/page.aspx and /public/open.txt.
type deployment struct {
	port   int
	secret string
	apps   map[string]settings
}

// A stack's serve returns the folder of each application.
type stack struct {
	name  string
	serve func(*testing.T, deployment) map[string]string
}

var stacks = []stack{{"aspnet", serveMono}, {"java", serveJetty}}

func serveMono(t *testing.T, d deployment) map[string]string {
	server, mcs := testpeer.Command(t, "fastcgi-mono-server4"), testpeer.Command(t, "mcs")
	library := filepath.Join(t.TempDir(), "Signhub.dll")
	run(t, mcs, "-langversion:5", "-warnaserror", "-t:library", "-r:System.Web,System.Configuration", "-out:"+library, moduleSource)
	config := func(s settings) string {
		return configure(documented(t, "<configuration>"), s, `<add key="signhub:%s" value="%s" />`)
	}
	dirs, mounts := d.layOut(t, "web.config", config, "App_Data")
	for mount, dir := range dirs {
		if mount == "/" {
			write(t, dir, "App_Code/SignhubModule.cs", read(t, moduleSource))
		} else { // compiled once, which is quicker
			write(t, dir, "bin/Signhub.dll", read(t, library))
		}
		write(t, dir, "page.aspx", read(t, "testdata/page.aspx"))
		write(t, dir, "public/page.aspx", read(t, "testdata/page.aspx"))
	}
	port := testpeer.FreePort(t)
	cmd := exec.Command(server, "/applications="+strings.Join(mounts, ","), fmt.Sprintf("/socket=tcp:127.0.0.1:%d", port))
	cmd.Env = append(os.Environ(), "SNIPPET="+documented(t, "<script"), "TMPDIR="+t.TempDir())
	testpeer.Serve(t, cmd, port)
	testpeer.Nginx(t, fmt.Sprintf(`server { listen 127.0.0.1:%d; location / {
		include /etc/nginx/fastcgi_params; fastcgi_param PATH_INFO ""; fastcgi_param SCRIPT_FILENAME $document_root$fastcgi_script_name;
		fastcgi_buffer_size 8k; fastcgi_pass 127.0.0.1:%d; } }`, d.port, port), d.port)
	return dirs
}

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

func (d deployment) layOut(t *testing.T, configFile string, config func(settings) string, secretDir string) (dirs map[string]string, mounts []string) {
	dirs = map[string]string{}
	for mount, s := range d.apps {
		dir := t.TempDir()
		write(t, dir, configFile, config(s))
		write(t, dir, secretDir+"/signhub.secret", asNotepadSaves(d.secret, mount == "/"))
		write(t, dir, "private.txt", privateText)
		write(t, dir, "publicity.txt", privateText)
		write(t, dir, "public/open.txt", "for anyone")
		dirs[mount], mounts = dir, append(mounts, mount+":"+dir)
	}
	return dirs, mounts
}

func asNotepadSaves(ascii string, utf16 bool) string {
	if utf16 {
		return "\xff\xfe" + strings.Join(strings.Split(ascii+"\r\n", ""), "\x00") + "\x00"
	}
	return "\ufeff" + ascii + "\r\n"
}

// documented returns the manual's code block that begins with the text.
func documented(t *testing.T, beginning string) string {
	block := regexp.MustCompile("(?s)```\\w+\n(" + beginning + ".*?)```").FindStringSubmatch(read(t, "../../docs/agents.md"))
	require.NotNil(t, block, "docs/agents.md has no block that begins with %s", beginning)
	return block[1]
}

// configure replaces the values in a block, and adds the settings that it lacks. Line is the form of one setting.
func configure(block string, s settings, line string) string {
	find := func(name string) string {
		return regexp.MustCompile(fmt.Sprintf(line, name, `[^<"]*`)).FindString(block)
	}
	for name, value := range s {
		if old := find(name); old != "" {
			block = strings.Replace(block, old, fmt.Sprintf(line, name, value), 1)
		} else {
			block = strings.Replace(block, find("hub"), find("hub")+fmt.Sprintf(line, name, value), 1)
		}
	}
	return block
}

func run(t *testing.T, program string, args ...string) {
	output, err := exec.CommandContext(t.Context(), program, args...).CombinedOutput()
	require.NoError(t, err, "%s", output)
}

func read(t *testing.T, path string) string {
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	return string(text)
}

func write(t *testing.T, dir, name, text string) string {
	path := filepath.Join(dir, name)
	require.NoError(t, os.MkdirAll(filepath.Dir(path), 0o700))
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}
