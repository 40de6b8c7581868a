package policy

import "github.com/signhub/signhub/internal/domain/setting"

// Levels are the AuthLevel of each way to sign in. Each needs a line in keys.
type Levels struct {
	Password, Device, SMS, PasswordAndCode, Certificate int
	// Console is the least that an administrator needs.
	Console int
}

func (l *Levels) keys() []key {
	password := levelKey("level.password", &l.Password, "1", "The AuthLevel of a password.")
	password.weak = l.Password > 1
	password.weakness = "a password alone enters applications that ask for a higher level"
	text := levelKey("level.sms", &l.SMS, "1", "The AuthLevel of a text-message code alone.")
	text.weak = l.SMS > 1
	text.weakness = "a text message alone enters applications that ask for a higher level"
	return []key{
		password,
		text,
		levelKey("level.password_and_code", &l.PasswordAndCode, "2", "The AuthLevel of a password with either kind of code."),
		levelKey("level.certificate", &l.Certificate, "3", "The AuthLevel of a certificate."),
		levelKey("level.device", &l.Device, "1", "The AuthLevel of a device key."),
		levelKey("console.min_level", &l.Console, "1", "The AuthLevel that the console and the Admin service need."),
	}
}

func levelKey(name string, at *int, defaultText, description string) key {
	return key{Field: setting.Int(name, at, 1, 3), defaultText: defaultText, description: description}
}
