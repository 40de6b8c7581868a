package agents

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/testpeer"
)

const moduleSource = "../../agents/aspnet/SignhubModule.cs"

// pageRuntime lets app.aspx take any body, of up to 16 MiB.
const pageRuntime = `<system.web><httpRuntime maxRequestLength="16384" requestValidationMode="2.0" />`

// nginxForMono stands in for IIS. At /hr it does as IIS does: it ignores the case of the application's path, and
// serves the default document under the folder's URL.
const nginxForMono = `map $uri $script {
	~*^/hr/?$ /hr/default.aspx;
	~*^/hr(/.+)$ /hr$1;
	default $uri;
}
server {
	listen 127.0.0.1:%d;
	client_max_body_size 16m;
	location / {
		%s
		fastcgi_param SCRIPT_FILENAME $document_root$script;
		fastcgi_param PATH_INFO "";
		fastcgi_buffer_size 16k;
		fastcgi_buffers 8 16k;
		fastcgi_pass 127.0.0.1:%d;
	}
}`

var aspnet = stack{"aspnet", serveMono}

func serveMono(t *testing.T, d deployment) map[string]string {
	server, mcs := testpeer.Command(t, "fastcgi-mono-server4"), testpeer.Command(t, "mcs")
	library := filepath.Join(t.TempDir(), "Signhub.dll")
	run(t, mcs, "-langversion:5", "-sdk:4.5", "-warnaserror", "-t:library",
		"-r:System.Web,System.Configuration", "-out:"+library, moduleSource)
	config := func(s settings) string {
		block := strings.Replace(documented(t, "<configuration>"), "<system.web>", pageRuntime, 1)
		return configure(block, s, `<add key="signhub:%s" value="%s" />`)
	}
	dirs, mounts := d.layOut(t, "web.config", config, "App_Data")
	for mount, dir := range dirs {
		if mount == "/" {
			write(t, dir, "App_Code/SignhubModule.cs", read(t, moduleSource))
		} else { // compiled once, which is quicker
			write(t, dir, "bin/Signhub.dll", read(t, library))
		}
		write(t, dir, "page.aspx", read(t, "testdata/page.aspx"))
		write(t, dir, "app.aspx", read(t, "testdata/app.aspx"))
		write(t, dir, "public/page.aspx", read(t, "testdata/page.aspx"))
	}
	pages, err := filepath.Abs("testdata/pages")
	require.NoError(t, err)
	port := testpeer.FreePort(t)
	cmd := exec.Command(server, "/applications="+strings.Join(mounts, ","), fmt.Sprintf("/socket=tcp:127.0.0.1:%d", port))
	cmd.Env = append(os.Environ(), "SNIPPET="+documented(t, "<script"), "PAGES="+pages, "TMPDIR="+t.TempDir())
	testpeer.Serve(t, cmd, port)
	parameters := strings.ReplaceAll(read(t, testpeer.File(t, "/etc/nginx/fastcgi_params")), "$fastcgi_script_name", "$script")
	testpeer.Nginx(t, fmt.Sprintf(nginxForMono, d.port, parameters, port), d.port)
	return dirs
}
