package agents

import (
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/testpeer"
)

const (
	javaQuickStart = "-XX:TieredStopAtLevel=1"
	javaParameter  = `<init-param><param-name>%s</param-name><param-value>%s</param-value></init-param>`
	tomcatFiles    = "org.apache.catalina.servlets.DefaultServlet"
)

var (
	jettyHost = &javaHost{main: "JettyHost", api: "javax", jars: func(t *testing.T) string {
		return testpeer.Jars(t, "servlet-api", "jetty9-server", "jetty9-http", "jetty9-io", "jetty9-util", "jetty9-util-ajax",
			"jetty9-servlet", "jetty9-security", "jetty9-webapp", "jetty9-xml")
	}}
	tomcatHost = &javaHost{main: "TomcatHost", api: "jakarta", fileServlet: tomcatFiles, jars: func(t *testing.T) string {
		return testpeer.Jars(t, "tomcat10-servlet-api", "tomcat10-catalina", "tomcat10-coyote", "tomcat10-api", "tomcat10-juli",
			"tomcat10-util", "tomcat10-util-scan", "tomcat10-annotations-api", "tomcat10-jaspic-api", "tomcat10-jni")
	}}
	tomcat6Host = &javaHost{main: "Tomcat6Host", api: "javax", fileServlet: tomcatFiles, jars: func(t *testing.T) string {
		return strings.Join(testpeer.MavenJars(t, "tomcat6"), ":")
	}}
	bootHost = &javaHost{main: "BootHost", api: "jakarta", jars: func(t *testing.T) string {
		return strings.Join(testpeer.MavenJars(t, "spring-boot"), ":")
	}}

	jetty      = stack{"java", jettyHost.serve}
	tomcat     = stack{"tomcat", tomcatHost.serve}
	tomcat6    = stack{"tomcat6", tomcat6Host.serve}
	springBoot = stack{"spring-boot", serveSpringBoot}

	// containers are the servers in which the filter is tested.
	containers = []stack{jetty, tomcat, springBoot, tomcat6}
)

// A javaHost is a program in testdata/java that runs a container.
type javaHost struct {
	main string
	// api is javax or jakarta.
	api  string
	jars func(*testing.T) string
	// fileServlet serves static files, in a container that maps none by itself.
	fileServlet string
}

func (h *javaHost) serve(t *testing.T, d deployment) map[string]string {
	return h.serveEdited(t, d, func(string, string) {})
}

// serveEdited lets a test change each application's folder before the container starts.
func (h *javaHost) serveEdited(t *testing.T, d deployment, edit func(mount, dir string)) map[string]string {
	jars, filter, classes := h.jars(t), filterJar(t, h.api), h.classes(t)
	dirs, mounts := d.layOut(t, "WEB-INF/web.xml", func(s settings) string { return h.webXML(t, s) }, "WEB-INF")
	for mount, dir := range dirs {
		write(t, dir, "WEB-INF/lib/"+filepath.Base(filter), read(t, filter))
		require.NoError(t, os.CopyFS(filepath.Join(dir, "WEB-INF/classes"), os.DirFS(servletClasses(t, h.api))))
		edit(mount, dir)
	}
	h.start(t, d.port, classes+":"+jars, append([]string{strconv.Itoa(d.port)}, mounts...))
	return dirs
}

func (h *javaHost) webXML(t *testing.T, s settings) string {
	servlet := func(name, class, pattern string) string {
		return fmt.Sprintf(`<servlet><servlet-name>%[1]s</servlet-name><servlet-class>%[2]s</servlet-class>
			<async-supported>true</async-supported></servlet>
			<servlet-mapping><servlet-name>%[1]s</servlet-name><url-pattern>%[3]s</url-pattern></servlet-mapping>`, name, class, pattern)
	}
	text := `<web-app xmlns="http://java.sun.com/xml/ns/javaee" version="3.0" metadata-complete="true">` +
		configure(documented(t, "<filter>"), s, javaParameter) +
		servlet("page", "Page", "*.aspx") + servlet("dispatch", "Dispatch", "*.do") +
		`<error-page><error-code>418</error-code><location>/who.do</location></error-page>`
	if h.fileServlet != "" {
		text += servlet("default", h.fileServlet, "/")
	}
	return text + "</web-app>"
}

func (h *javaHost) start(t *testing.T, port int, classPath string, args []string) {
	pages, err := filepath.Abs("testdata/pages")
	require.NoError(t, err)
	options := []string{javaQuickStart, "-XX:+UseSerialGC", "-Djava.io.tmpdir=" + t.TempDir(), "-cp", classPath, h.main}
	cmd := exec.Command(testpeer.Command(t, "java"), append(options, args...)...)
	// Spring must not take the command line's variable for a setting.
	cmd.Env = append(os.Environ(), "SNIPPET="+documented(t, "<script"), "PAGES="+pages, "SIGNHUB_DATA=elsewhere")
	testpeer.Serve(t, cmd, port)
}

// serveSpringBoot runs one application, since that is what a Spring Boot program is.
func serveSpringBoot(t *testing.T, d deployment) map[string]string {
	require.Len(t, d.apps, 1, "Spring Boot serves one application on a port")
	mount := slices.Collect(maps.Keys(d.apps))[0]
	classPath := strings.Join([]string{bootHost.jars(t), filterJar(t, "jakarta"), servletClasses(t, "jakarta"), bootHost.classes(t)}, ":")
	secretFile := write(t, t.TempDir(), "signhub.secret", d.secret)
	config := func(s settings) string {
		text := documented(t, "signhub.filter.hub=")
		// Of two lines with one key, the later counts.
		for name, value := range (settings{"secretFile": secretFile}).with(s) {
			text += "signhub.filter." + name + "=" + value + "\n"
		}
		return text
	}
	dirs, _ := d.layOut(t, "WEB-INF/application.properties", config, "WEB-INF")
	bootHost.start(t, d.port, classPath, []string{
		"--spring.config.location=file:" + dirs[mount] + "/WEB-INF/application.properties",
		"--spring.web.resources.static-locations=file:" + dirs[mount] + "/",
		"--server.servlet.context-path=" + strings.TrimSuffix(mount, "/"),
		"--server.address=127.0.0.1", "--server.port=" + strconv.Itoa(d.port),
		"--server.error.path=/who.do", "--server.shutdown=immediate",
		"--spring.main.lazy-initialization=true", "--spring.main.banner-mode=off",
	})
	return dirs
}

// filterJar returns the jar that "make agents" builds.
func filterJar(t *testing.T, api string) string {
	testpeer.Command(t, "javac")
	servletAPI(t, api)
	// Reading them tells go test that a cached result depends on them.
	read(t, "../../agents/java/SignhubFilter.java")
	read(t, "../../packaging/agents")
	dir := builtOnce(t, "filter-"+api, func(dir string) {
		run(t, testpeer.Command(t, "make"), "-C", "../..", "agents", "AGENTS="+api, "OUT="+dir)
	})
	return filepath.Join(dir, "signhub-servlet-"+api+".jar")
}

func servletAPI(t *testing.T, api string) string {
	if api == "javax" {
		return testpeer.Jars(t, "servlet-api")
	}
	return testpeer.Jars(t, "tomcat10-servlet-api")
}

func servletClasses(t *testing.T, api string) string {
	classPath := servletAPI(t, api) + ":" + filterJar(t, api)
	return builtOnce(t, "servlets-"+api, func(dir string) {
		var sources []string
		for _, name := range []string{"Page.java", "Dispatch.java"} {
			source := strings.ReplaceAll(read(t, "testdata/java/"+name), "javax.servlet", api+".servlet")
			sources = append(sources, write(t, t.TempDir(), name, source))
		}
		compileJava(t, dir, classPath, sources...)
	})
}

func (h *javaHost) classes(t *testing.T) string {
	classPath := h.jars(t)
	sources := []string{write(t, t.TempDir(), h.main+".java", read(t, "testdata/java/"+h.main+".java"))}
	if h.main == "BootHost" {
		classPath += ":" + filterJar(t, h.api) + ":" + servletClasses(t, h.api)
		sources = append(sources, write(t, t.TempDir(), "SignhubConfiguration.java", documented(t, "import jakarta")))
	}
	return builtOnce(t, h.main, func(dir string) { compileJava(t, dir, classPath, sources...) })
}

func compileJava(t *testing.T, dir, classPath string, sources ...string) {
	options := []string{"-J" + javaQuickStart, "--release", "11", "-proc:none", "-encoding", "UTF-8", "-cp", classPath, "-d", dir}
	run(t, testpeer.Command(t, "javac"), append(options, sources...)...)
}

type javaBuild struct {
	sync.Mutex
	done bool
}

var javaBuilds sync.Map

// builtOnce returns a folder that build has filled. It lies beside the test binary, which go test removes.
func builtOnce(t *testing.T, name string, build func(dir string)) string {
	self, err := os.Executable()
	require.NoError(t, err)
	dir := filepath.Join(filepath.Dir(self), "java-"+name)
	stored, _ := javaBuilds.LoadOrStore(name, &javaBuild{})
	state := stored.(*javaBuild)
	state.Lock()
	defer state.Unlock()
	if !state.done {
		require.NoError(t, os.MkdirAll(dir, 0o700))
		build(dir)
		state.done = true
	}
	return dir
}
