package agents

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/signhub/signhub/internal/testkit/testpeer"
)

const moduleSource = "../../agents/aspnet/SignhubModule.cs"

var aspnet = stack{"aspnet", serveMono}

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
