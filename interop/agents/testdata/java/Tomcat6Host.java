import java.net.InetAddress;
import org.apache.catalina.Engine;
import org.apache.catalina.Host;
import org.apache.catalina.startup.Embedded;

/** Runs Tomcat 6. Its arguments are a port and then MOUNT:FOLDER for each application. */
public class Tomcat6Host {
    public static void main(String[] args) throws Exception {
        String home = System.getProperty("java.io.tmpdir");
        Embedded tomcat = new Embedded();
        tomcat.setCatalinaHome(home);
        tomcat.setUseNaming(false);
        Host host = tomcat.createHost("localhost", home);
        for (int i = 1; i < args.length; i++) {
            String[] app = args[i].split(":", 2);
            host.addChild(tomcat.createContext(app[0].equals("/") ? "" : app[0], app[1]));
        }
        Engine engine = tomcat.createEngine();
        engine.setName("Catalina");
        engine.setDefaultHost("localhost");
        engine.addChild(host);
        tomcat.addEngine(engine);
        InetAddress loopback = InetAddress.getByName("127.0.0.1");
        tomcat.addConnector(tomcat.createConnector(loopback, Integer.parseInt(args[0]), false));
        tomcat.start();
        Thread.currentThread().join();
    }
}
