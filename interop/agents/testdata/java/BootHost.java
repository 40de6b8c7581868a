import org.springframework.boot.SpringApplication;
import org.springframework.boot.SpringBootConfiguration;
import org.springframework.boot.autoconfigure.EnableAutoConfiguration;
import org.springframework.boot.web.servlet.ServletRegistrationBean;
import org.springframework.context.annotation.Bean;
import org.springframework.context.annotation.Import;

/** Runs Spring Boot with the manual's SignhubConfiguration. Its arguments are Spring Boot's own. */
@SpringBootConfiguration(proxyBeanMethods = false)
@EnableAutoConfiguration
@Import(SignhubConfiguration.class)
public class BootHost {
    public static void main(String[] args) {
        SpringApplication.run(BootHost.class, args);
    }

    @Bean
    ServletRegistrationBean<Page> page() {
        return new ServletRegistrationBean<>(new Page(), "*.aspx");
    }

    @Bean
    ServletRegistrationBean<Dispatch> dispatch() {
        return new ServletRegistrationBean<>(new Dispatch(), "*.do");
    }
}
