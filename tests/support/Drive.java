// Carries out orders with IBM's JTOpen, and prints one line for each.
// An order is a line of input with tabs between its words: the ports of the sign-on and command
// servers, a profile, its password, a verb and what the verb needs.

import com.ibm.as400.access.*;
import java.io.*;
import java.lang.reflect.Field;
import java.nio.charset.StandardCharsets;
import java.util.*;

public class Drive {
  public static void main(String[] arguments) throws Exception {
    var input = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
    for (String line; (line = input.readLine()) != null; ) {
      String[] words = line.split("\t");
      var system = new AS400("127.0.0.1", words[2], words[3]);
      system.setGuiAvailable(false);
      system.setMustUseSockets(true);
      // A service with no port would be looked up at the port mapper.
      for (int service = 0; service <= AS400.SIGNON; service++) {
        system.setServicePort(service, Integer.parseInt(words[service == AS400.SIGNON ? 0 : 1]));
      }
      try {
        System.out.println(obey(system, words[3], Arrays.copyOfRange(words, 4, words.length)));
      } catch (AS400SecurityException refusal) {
        System.out.println(nameOf(refusal.getReturnCode()));
      } catch (AS400Exception failure) {
        System.out.println(failure.getAS400Message().getID());
      } catch (Exception failure) {
        failure.printStackTrace();
        System.out.println(failure.getClass().getSimpleName());
      }
      system.disconnectAllServices();
    }
  }

  static String obey(AS400 system, String password, String[] order) throws Exception {
    switch (order[0]) {
      case "sign-on":
        system.validateSignon();
        var expiry = system.getPasswordExpirationDate();
        String date = expiry == null ? "never" : String.format("%tF", expiry);
        return system.getVersion() + "." + system.getRelease() + " " + date;
      case "change":
        system.changePassword(password, order[1]);
        return "changed";
      case "run":
        var command = new CommandCall(system, order[1]);
        return command.run() + " " + command.getMessageList()[0].getID();
      case "set-password":
        return setPassword(system, order[1], order[2]);
      case "user":
        var user = new User(system, order[1]);
        user.loadUserInformation();
        return String.join(
            "|",
            user.getStatus(),
            "" + user.getSignedOnAttemptsNotValid(),
            "" + user.isNoPassword(),
            "" + user.isPasswordSetExpire(),
            "" + user.getDaysUntilPasswordExpire(),
            String.join(" ", user.getSpecialAuthority()),
            user.getGroupProfileName(),
            String.join(" ", user.getSupplementalGroups()),
            user.getDescription());
      case "users":
        var list = new UserList(system, UserList.USER, UserList.NONE);
        var names = new ArrayList<String>();
        for (var each : Collections.list(list.getUsers())) names.add(((User) each).getName());
        list.close();
        return String.join(" ", names);
      case "value":
        Object value = new SystemValue(system, order[1]).getValue();
        String text = value instanceof String[] all ? String.join(" ", all) : value.toString();
        return text.trim().replaceAll(" +", " ");
      default:
        return call(system, order[0]);
    }
  }

  static String setPassword(AS400 system, String profile, String password) throws Exception {
    var name = new AS400Text(10, 37);
    byte[] bytes = new AS400Text(password.length(), 37).toBytes(password);
    return call(
        system,
        "QSYCHGPW",
        name.toBytes(profile),
        name.toBytes("*NOPWD"),
        bytes,
        number(0),
        number(10),
        number(37),
        number(bytes.length),
        number(37));
  }

  static String call(AS400 system, String program, byte[]... inputs) throws Exception {
    var parameters = Arrays.stream(inputs).map(ProgramParameter::new).toArray(ProgramParameter[]::new);
    var call = new ProgramCall(system, "/QSYS.LIB/" + program + ".PGM", parameters);
    return call.run() ? "called" : call.getMessageList()[0].getID();
  }

  static byte[] number(int value) {
    return BinaryConverter.intToByteArray(value);
  }

  static String nameOf(int code) throws Exception {
    for (Field field : AS400SecurityException.class.getFields()) {
      if (field.getType() == int.class && field.getInt(null) == code) return field.getName();
    }
    return "code " + code;
  }
}
