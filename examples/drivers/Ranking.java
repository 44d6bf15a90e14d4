import java.sql.DriverManager;
import java.sql.SQLException;

/** Prints the best models. Arguments: a JDBC URL, then the constraints. */
public class Ranking {
    static final String QUERY = """
        SELECT object_key, probability
        FROM rskyline_prob('cars', ?, top_k => ?,
                           key => 'model', attributes => 'hp max, mpg max', prob => 'p')
        """;

    public static void main(String[] arguments) throws SQLException {
        try (var connection = DriverManager.getConnection(arguments[0]);
                var statement = connection.prepareStatement(QUERY)) {
            statement.setString(1, arguments[1]);
            statement.setInt(2, 3);
            var rows = statement.executeQuery();
            while (rows.next()) {
                System.out.println(rows.getString(1) + " " + rows.getDouble(2));
            }
        }
    }
}
