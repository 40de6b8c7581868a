import com.sun.net.httpserver.HttpServer;
import java.net.InetSocketAddress;
import java.nio.file.*;
import java.util.*;
import java.util.concurrent.Executors;
import javax.jws.*;
import javax.jws.soap.SOAPBinding;
import javax.xml.bind.annotation.*;
import javax.xml.ws.Endpoint;

/** A JAX-WS endpoint that answers the hub's poll from a map. It takes a file of lines KEY SIGN. */
@WebService(targetNamespace = Peer.NS)
@SOAPBinding(parameterStyle = SOAPBinding.ParameterStyle.BARE)
public class Peer {
    static final String NS = "urn:signhub:sso:v1", GUID = "0b8f6c1e-52d4-4c0a-9d57-3f1e8a7b6c5d", TIME = "2030-01-31T09:30:00Z";
    private final Map<String, Reply> replies = new HashMap<>();

    public static class Client {
        @XmlElement(namespace = NS) public String IP, UserAgent;
        @XmlElement(namespace = NS) public int IdleSeconds;
    }

    public static class Poll {
        @XmlElement(namespace = NS) public String Sign;
        @XmlElement(namespace = NS) public Client Client;
    }

    public static class User {
        @XmlElement(namespace = NS) public String User_ID = GUID, User_Key, User_LoginName = "user12345", User_Name = "User 12345", System_ID = "hr",
                Account = "user12345", AuthMethod = "password", AuthLevel = "1", IssuedAt = TIME, ExpiresAt = TIME, PollSeconds = "10", Role = "clerk";
    }

    public static class Status {
        @XmlElement(namespace = NS) public boolean Valid = true;
        @XmlElement(namespace = NS) public User User = new User();
    }

    public static class Reply {
        @XmlElement(namespace = NS) public Status Get_SSOCacheUserResult = new Status();
    }

    @WebResult(name = "Get_SSOCacheUserResponse", targetNamespace = NS)
    public Reply poll(@WebParam(name = "Get_SSOCacheUser", targetNamespace = NS) Poll poll) { return replies.get(poll.Sign); }

    public static void main(String[] args) throws Exception {
        Peer peer = new Peer();
        for (String line : Files.readAllLines(Path.of(args[0]))) {
            Reply reply = new Reply();
            reply.Get_SSOCacheUserResult.User.User_Key = line.split(" ")[0];
            peer.replies.put(line.split(" ")[1], reply);
        }
        HttpServer server = HttpServer.create(new InetSocketAddress("127.0.0.1", 0), 128);
        server.setExecutor(Executors.newFixedThreadPool(2 * Runtime.getRuntime().availableProcessors()));
        Endpoint.create(peer).publish(server.createContext("/soap/sso"));
        server.start();
        System.out.println("127.0.0.1:" + server.getAddress().getPort());
    }
}
